"""The page in Chromium, as people use it. One module, so that the tests share a browser."""

import io
import json
import re
import shutil
import subprocess
import uuid
from random import Random

import pytest
from pypdf import PdfReader

from tests.web.steps import (
    MARKUP,
    download,
    enter,
    evaluate,
    expect,
    field,
    group,
    normal,
    press,
    request_for,
    show,
    shown_id,
    upload,
)
from virtumet.formula.parser import free_names, parse
from virtumet.reports import notation
from virtumet.reports.findings import probability_text
from virtumet.schemas.distributions import BY_NAME


def pdf_text(content):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(io.BytesIO(content)).pages).split())


def start_from(page, label):
    page.get_by_label("Start from").select_option(label=label)


def in_module(page, module, function, calls):
    script = f"(calls) => import('./web/{module}').then((m) => calls.map((call) => m.{function}(...call)))"
    return page.evaluate(script, calls)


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


def test_several_outputs_with_correlated_inputs(page, server):
    request = request_for(
        ["s = a + b", "t = s + c"],
        {"a": normal(1, 8, unit="kg/m3"), "b": normal(1, 7, unit="kg/m3"), "c": normal(0, 0.05, unit="kg/m3")},
        model={"outputs": ["s", "t"], "units": {"s": "kg/m3", "t": "kg/m3"}},
        correlations=[{"between": ["a", "b"], "coefficient": 0.5}],
        limits={"t": {"upper": 1000}},
    )
    show(page, server, request)
    expect(page.locator(".statement").last).to_contain_text("u = 13 kg/m³")
    shares = page.get_by_role("table", name="Uncertainty budget for t").locator("td:last-child")
    expect(shares).to_have_text([re.compile("%jointly with b"), "in the share of a", re.compile(r"^<\s(0\.)?1\s%")])
    expect(page.get_by_role("table", name="Correlation coefficients")).to_contain_text("0.99999")
    expect(page.get_by_text("Upper limit 1000 kg/m³, off the scale")).to_be_visible()
    assert b"<si:label>t</si:label>" in download(page, "D-SI of t (XML)")


def test_the_page_writes_figures_as_the_reports_do(page):
    random = Random(1)
    tails = [10 ** random.uniform(-12, 0) for _ in range(200)]
    fractions = [0, 1, *tails, *(1 - tail for tail in tails), *(random.gauss(0.95, 1e-4) for _ in range(100))]
    units = ["kg/m3", "m^-1", "J*s", "m2**2", "m²^2", "1", "W/(m2 * K)", "delta_degC", "1/degF", "cmH2O", "Hz^0.5"]
    cases = {
        "probabilityText": (probability_text, [[p, random.choice([0, *tails]), 0.95, 10**6] for p in fractions]),
        "share": (notation.share, [[p, decimals] for p in fractions for decimals in (0, 1)]),
        "degreesOfFreedom": (notation.degrees_of_freedom, [[None], [4.999], [4 - 1e-15], [3537.7]]),
        "unitText": (notation.unit_of, [[unit] for unit in units]),
    }
    for name, (function, calls) in cases.items():
        shown = in_module(page, "format.js", name, calls)
        assert [text.split() for text in shown] == [function(*call).split() for call in calls]
    figures = [[1.234499, 0.074, 2], [1.23451, 0.074, 2], [-3.8499e-15, 3.8e-15, 2]]
    assert in_module(page, "format.js", "besideStatement", figures) == ["1.234499", "1.2345", "−3.8499e−15"]


def test_numbers_are_read_rightly_or_refused(page):
    read = {"1,5": 1.5, "−2e−3": -0.002, "0,125": 0.125, "1.234": 1.234, "100 000,5": 100000.5, " +.5 ": 0.5, "0": 0}
    refused = [
        "",
        " ",
        "1,234",
        "1.234,5",
        "1,234.5",
        "1 2",
        "0x10",
        "1e999",
        "1e-999",
        "Infinity",
        "5 mg",
        "10⁻³",
        "-",
    ]
    answers = in_module(page, "form/numbers.js", "readNumber", [[text] for text in (*read, *refused)])
    assert [answer.get("value") for answer in answers] == [*read.values(), *[None] * len(refused)]


def test_names_are_those_that_the_service_finds(page):
    models = [
        ["y = 2e3 * e3 + 1e−3*E + 1.e5 + .5*x1"],
        ["ρ_a = a·b × c² − sqrt (d₀) / Δt⁻¹", "", " z=where(ρ_a == λ, max(_q, sin), 温度) + (k >= 1)"],
        ["valueOf = constructor + __proto__ * 𝛼"],
    ]
    found = in_module(page, "form/names.js", "namesIn", [["\n".join(lines)] for lines in models])
    assert [each["free"] for each in found] == [list(free_names(parse(lines, max_depth=50))) for lines in models]


def test_typed_values_survive_and_errors_show_beside_their_field(page, server):
    page.refusals.append(422)
    field(page, "Equations").fill("y = constructor * __proto__")
    enter(page, "constructor", {"Estimate": "1,234", "Std. uncertainty": "-1"})
    enter(page, "__proto__", {"Distribution": "Constant"})
    field(page, "Equations").fill("y = constr")
    field(page, "Equations").press_sequentially("uctor * __proto__")
    press(page, "Evaluate")
    estimate = field(group(page, "constructor"), "Estimate")
    expect(estimate).to_be_focused()
    expect(estimate).to_have_accessible_description(re.compile("could be 1.234 or 1234"))
    expect(field(page, "Value")).to_have_accessible_description("Enter a number.")

    estimate.fill("3")
    field(page, "Value").fill("2")
    page.keyboard.press("Enter")
    expect(field(page, "Std. uncertainty")).to_have_accessible_description(re.compile("at least 0"))
    field(page, "Std. uncertainty").fill("0,1")
    field(page, "Equations").fill("y = log(constructor) * __proto__")
    press(page, "Evaluate")
    expect(field(page, "Equations")).to_have_accessible_description(re.compile("log is ambiguous"))
    field(page, "Equations").fill("y = constructor * __proto__")
    start_from(page, "generic-example, version 1")
    press(page, "Restore what you had typed")
    evaluate(page, server)
    expect(page.locator(".statement")).to_contain_text("y = 6.00, u = 0.20")


def test_an_ambiguous_file_offers_its_option(page, server):
    page.refusals.append(422)
    start_from(page, "A curved sensor, five readings and no known sigma")
    upload(page, "Real readings", b"x;n\n4,031;1\n3,942;2\n4,013;3\n")
    expect(field(page, "Readings")).to_have_value("")
    press(page, "Decimal comma")
    field(page, "Column").select_option(index=1)
    expect(field(page, "Readings")).to_have_value("4.031\n3.942\n4.013")
    field(page, "Readings").fill("4,03; 3,94; 4,01; 3,99")
    press(page, "Evaluate")
    expect(group(page, "Real readings")).to_contain_text("were read as one series")
    expect(field(page, "Readings")).to_have_accessible_description(re.compile("Check how these values were read"))
    assert evaluate(page, server)["request"]["observations"]["values"] == [4.03, 3.94, 4.01, 3.99]


def every_way_to_state_a_quantity():
    numbers = {"lower": 0.5, "upper": 3, "values": [1, 2, 4, 3, 2.5], "count": 6, "probability": 0.5, "dof": 7}
    for name, kind in BY_NAME.items():
        required = [key for key, info in kind.model_fields.items() if info.is_required() and key != "distribution"]
        spread = ["sigma", "sample_sd", "dof"] if name == "observations" else []
        for way in kind.alternatives or [()]:
            stated = {
                key: numbers.get(key, 0.25 if key in ("d", "beta") else 1.5) for key in (*required, *way, *spread)
            }
            yield {"distribution": name, "dof": 9, **stated}


EVERY_WAY = {f"q{number}": stated for number, stated in enumerate(every_way_to_state_a_quantity())}
READINGS = {"distribution": "observations", "values": [1.0, 1.2, 0.9, 1.1, 1.05, 0.97]}
TO_EDIT = {
    "every distribution": request_for([f"y = {' + '.join(EVERY_WAY)}"], EVERY_WAY, budget=False),
    "measurement model": request_for(
        ["s = a + b + pi", "", "t = c * d * k"],
        {
            "b": normal(1, 0.1, unit="g", description=MARKUP),
            "c": READINGS,
            "d": READINGS | {"values": [3, 1, 2, 2, 4, 1]},
            "pi": 3,
        },
        model={
            "name": "own",
            "description": MARKUP,
            "outputs": ["t", "s"],
            "inputs": {"a": normal(2, 1e-7), "k": 2},
            "units": {"s": MARKUP},
            "check_units": False,
        },
        correlations=[{"between": ["a", "b"], "coefficient": -0.5}],
        simultaneous=[["c", "d"]],
        limits={"s": {"upper": 6.1, "min_probability": 0.9}},
        trials="adaptive",
        max_trials=200_000,
        significant_digits=1,
        coverage_probability=0.9545,
        seed=2**53 - 1,
        reference=MARKUP,
        metadata={"serial": 2**70 + 1, "__proto__": [None, {"a": 1.5}]},
    ),
    "virtual experiment": request_for(
        ["x = z * q + e"],
        {"z": normal(1, 0.01)},
        model={
            "kind": "virtual_experiment",
            "measurand": "q",
            "outputs": ["q"],
            "measurand_range": [-5, 5],
            "noise": {"e": normal(0, 0.1)},
        },
        observations=READINGS,
        check_standard=1,
        y0=0,
        method="mc_ve",
        interval="shortest",
    ),
}


@pytest.mark.parametrize("request_", TO_EDIT.values(), ids=TO_EDIT)
def test_edit_as_new_loses_nothing(page, server, request_):
    original = show(page, server, request_)
    assert original["status"] == "succeeded"
    assert page.locator("main img, main b").count() == 0
    press(page, "Edit as new")
    expect(field(page, "Equations")).to_be_visible()
    page.reload()
    repeat = evaluate(page, server)
    assert repeat["id"] != original["id"]
    assert repeat["request"] == original["request"]


def test_figures_that_do_not_exist_and_a_failure(page, server):
    two_readings = {"distribution": "observations", "values": [1, 2]}
    record = show(page, server, request_for(["y = a"], {"a": two_readings}))
    expect(page.get_by_label("Result")).to_contain_text(record["result"]["warnings"][0]["message"])
    expect(page.get_by_role("row", name="Estimate does not exist")).to_be_visible()
    show(page, server, request_for(["y = a"], {"a": 1}, budget=False))
    expect(page.get_by_text("there is no density to plot")).to_be_visible()
    record = show(page, server, request_for(["y = sqrt(a^2 + b^2)"], {"a": normal(0, 1), "b": normal(0, 1)}))
    assert record["result"]["outputs"]["y"]["gum"] is None
    expect(page.get_by_text("Not applicable.")).to_be_visible()
    record = show(page, server, request_for(["y = sqrt(a)"], {"a": normal(4.2, 1)}, trials=10**6))
    expect(page.locator(".notice")).to_contain_text(record["error"]["errors"][0]["detail"])
    press(page, "Edit as new")
    expect(page.locator(".summary")).to_contain_text(record["error"]["errors"][0]["detail"])


def test_progress_and_cancel(page, server):
    slow = request_for(
        ["y = " + " + ".join(f"sin({n} * a)" for n in range(100))], {"a": normal(1, 1)}, trials=3 * 10**7
    )
    record_id = server.submit(slow)
    page.goto(f"/#/evaluations/{record_id}")
    expect(page.get_by_role("progressbar")).to_be_visible()
    press(page, "Cancel")
    expect(page.get_by_text("Cancelled.")).to_be_visible()
    assert server.record(record_id)["status"] == "cancelled"


def test_history_and_overlay(page, server):
    tag = uuid.uuid4().hex
    few = {"distribution": "observations", "values": [1, 2], "unit": "g"}
    for name, stated in {"one": normal(1, 1, unit="g"), "two": few, MARKUP: normal(1, 1, unit="mg")}.items():
        server.evaluate(request_for(["y = a"], {"a": stated}, reference=f"{tag} {name}"))
    page.get_by_role("link", name="History").click()
    field(page, "Search").fill(tag)
    page.wait_for_url(f"**search={tag}")
    expect(page.locator(".records li")).to_have_count(3)
    expect(page.locator(".records li").filter(has_text=f"{tag} two")).to_contain_text("Warning")
    page.get_by_label(f"{tag} one").check()
    page.get_by_label(f"{tag} two").check()
    press(page, "Compare")
    expect(page.locator(".plot .density")).to_have_count(2)
    page.go_back()
    page.get_by_label(f"{tag} {MARKUP}").check()
    press(page, "Compare")
    expect(page.get_by_text("the units differ")).to_be_visible()
    expect(page.get_by_role("link", name=f"{tag} {MARKUP}")).to_be_visible()
    assert page.locator(".plot, main img, main b").count() == 0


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
    environment = keyed_server.environment() | {"VIRTUMET_KEY": key, "no_proxy": "*"}
    done = subprocess.run(["sh"], input=command.encode(), env=environment, capture_output=True, check=True, timeout=60)
    assert json.loads(done.stdout)["request"] == record["request"]
