"""From the empty form to the PDF, as people use the page."""

import io
import json
import re
import shutil
import subprocess

import pytest
from pypdf import PdfReader

from tests.kit import normal
from tests.web.steps import (
    MARKUP,
    download,
    enter,
    evaluate,
    expect,
    field,
    group,
    press,
    request_for,
    shown_id,
    start_from,
    upload,
)


def pdf_text(content):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(io.BytesIO(content)).pages).split())


def test_the_mass_example_through_to_the_pdf(page, server):
    start_from(page, "Mass calibration (Hughes et al., table 3)")
    record = evaluate(page, server)
    output = record["result"]["outputs"]["y"]
    assert record["model"] == {"name": "mass-calibration", "version": 1}
    assert output["standard_uncertainty"] == pytest.approx(0.074, abs=0.001)
    expect(page.locator(".statement")).to_have_text(output["statement"])
    expect(page.get_by_role("img", name="Probability density of y")).to_be_visible()
    finding = page.get_by_text(re.compile("rho_., rho_. and rho_R have zero sensitivity")).inner_text()
    share = re.search(r"about (49|5\d)\s% of the variance", finding)[1]
    expect(page.get_by_text("Not validated.")).to_be_visible()
    text = pdf_text(download(page, "Download PDF"))
    assert output["statement"] in text and f"about {share} % of the variance" in text

    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.go_back()
    page.reload()
    expect(field(group(page, "Real readings"), "Mean")).to_have_value("1.2345")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_typed_model_with_an_uploaded_file_through_to_the_pdf(page, server):
    field(page, "Equations").fill("m = m_read + δm")
    enter(page, "m_read", {"Distribution": "Readings (Type A)"})
    rows = ["Wägung", "Zeit;Masse [mg];T [°C]", *(f"10:0{n};100,{n}5;20,1" for n in range(1, 7))]
    upload(page, "m_read", "\r\n".join(rows).encode("cp1252"))
    field(page, "Column").select_option(index=1)
    expect(group(page, "m_read")).to_contain_text("separated by semicolon, decimal comma")
    expect(group(page, "m_read")).to_contain_text("Row 1 (“Wägung”) is left out")
    field(page, "Encoding").select_option("cp1251")
    expect(group(page, "m_read")).to_contain_text("Row 1 (“Wдgung”) is left out")
    enter(page, "δm", {"Distribution": "Rectangular", "Lower limit": "−0,05", "Upper limit": "5e−2", "Unit": "mg"})
    field(page, "Reference").fill(MARKUP)
    record = evaluate(page, server)
    assert record["request"]["inputs"] == {
        "m_read": {"distribution": "observations", "unit": "mg", "values": [float(f"100.{n}5") for n in range(1, 7)]},
        "δm": {"distribution": "rectangular", "unit": "mg", "lower": -0.05, "upper": 0.05},
    }
    expect(page.locator(".statement")).to_contain_text("m = 100.40 mg")
    expect(page.locator("h1")).to_have_text(MARKUP)
    text = pdf_text(download(page, "Download PDF"))
    assert "100.40" in text
    assert MARKUP in text


def test_by_keyboard_alone(page, server):
    def tab_to(control):
        for _ in range(30):
            page.keyboard.press("Tab")
            if control.evaluate("(element) => element === document.activeElement"):
                return
        pytest.fail(f"Tab does not reach {control}")

    tab_to(field(page, "Equations"))
    page.keyboard.type("y = 2 * a")
    tab_to(field(page, "Distribution"))
    page.keyboard.press("ArrowDown")
    tab_to(field(page, "Lower limit"))
    page.keyboard.type("1")
    page.keyboard.press("Tab")
    page.keyboard.type("2\n")
    record = server.wait_for(shown_id(page))
    assert record["request"]["inputs"] == {"a": {"distribution": "rectangular", "lower": 1, "upper": 2}}
    expect(page.locator(".statement")).to_contain_text("y = 3.00, u = 0.58")
    tab_to(page.get_by_role("button", name="Edit as new"))
    page.keyboard.press("Enter")
    expect(field(page, "Upper limit")).to_have_value("2")


def test_with_keys(page, keyed_server):
    page.refusals.append(401)
    key = keyed_server.create_key("evaluate")
    keyed_server.client.headers["Authorization"] = f"Bearer {key}"
    reference = "it's $(echo x) `echo y` \\ ρ\nREQUEST\n"
    record = keyed_server.evaluate(request_for(["y = a"], {"a": normal(1, 1)}, reference=reference))
    page.goto(f"{keyed_server.url}/#/evaluations/{record['id']}")
    field(page, "API key").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_text("unknown or revoked")).to_be_visible()
    field(page, "API key").fill(key)
    page.keyboard.press("Enter")
    expect(page.get_by_role("img", name="Probability density")).to_be_visible()
    assert len(download(page, "Samples (CSV)").splitlines()) == 10_001
    press(page, "Reproduce")
    expect(page.get_by_text("Reproduction: Identical.")).to_be_visible()
    assert shown_id(page) != record["id"]

    press(page, "Copy as curl")
    command = field(page, "curl command").input_value()
    assert page.evaluate("navigator.clipboard.readText()") == command
    assert key not in command
    if not (shutil.which("sh") and shutil.which("curl")):
        pytest.skip("running the copied command needs sh and curl")
    environment = keyed_server.environment() | {"VIRTUMET_API_KEY": key, "no_proxy": "*"}
    done = subprocess.run(["sh"], input=command.encode(), env=environment, capture_output=True, check=True, timeout=60)
    assert json.loads(done.stdout)["request"] == record["request"]
