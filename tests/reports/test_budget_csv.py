import csv
import io

import pytest

from tests.reports.records import shaped
from virtumet import RequestError
from virtumet.reports.budget import budget_csv
from virtumet.reports.spreadsheet import csv_table


def rows(content):
    assert content.startswith(b"\xef\xbb\xbf")
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline="")))


def test_numbers_read_back_exactly():
    record = shaped("several")
    table = rows(budget_csv(record))
    assert len(table) == 12
    for row in table:
        stored = record.result.outputs[row["output"]].budget[row["input"]]
        for field in ("estimate", "standard_uncertainty", "sensitivity", "contribution"):
            assert float(row[field]) == getattr(stored, field)


def test_a_column_of_shares_counts_a_correlated_group_once():
    table = rows(budget_csv(shaped("several"), "Z₀"))
    assert [sorted(row["group"].split()) for row in table] == [["I", "V", "φ"]] * 3 + [[]]
    assert sum(float(row["first_order"] or 0) for row in table) == pytest.approx(1, abs=0.03)


def test_a_missing_budget_is_refused_with_the_cure():
    with pytest.raises(RequestError, match="budget set to true"):
        budget_csv(shaped("no derivative"))


def test_units_and_descriptions_are_guarded():
    [row] = rows(budget_csv(shaped("markup")))
    assert row["unit"] == "'-2+3" and row["description"].startswith("'=1+1;'@SUM(A1) <b>")


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@A1", " =1", "\t=1", "\r=1", "＝1", 'a;"=1', "a\n=1", "a\t+1"])
@pytest.mark.parametrize("separator", ",;\t")
def test_no_cell_is_a_formula_whichever_separator_is_expected(text, separator):
    content = csv_table([["first", text, "last"]]).decode("utf-8-sig")
    cells = [cell for row in csv.reader(io.StringIO(content, newline=""), delimiter=separator) for cell in row]
    assert "1" in content and not any(cell.strip().startswith(tuple("=+-@＝")) for cell in cells)


def test_numbers_and_ordinary_text_are_untouched():
    assert csv_table([[-1.5e-9, None, "a - b; c", ["x", "y"]]]).decode("utf-8-sig") == "-1.5e-09,,a - b; c,x y\r\n"
