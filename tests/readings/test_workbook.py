"""xlsx workbooks."""

import datetime
import io
import zipfile

import openpyxl
import pytest

from virtumet import RequestError
from virtumet.readings import read_table
from virtumet.schemas.readings import ReadOptions

SHEET = "xl/worksheets/sheet1.xml"


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "Hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def edited(data, old, new):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as target:
        assert old in source.read(SHEET)
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new) if name == SHEET else source.read(name))
    return file.getvalue()


def values(data, **options):
    return [column.values for column in read_table(data, ReadOptions(**options)).columns]


def test_a_table_with_a_title_time_stamps_and_numbers_stored_as_text():
    rows = [["Weighing"], [], [None, "Time", "Mass [mg]", "OK"]]
    rows += [[None, datetime.datetime(2026, 3, 1, 10, n), m, True] for n, m in enumerate([1.234, "−1,25", 1e-7])]
    table = read_table(workbook(Notes=[["Nothing here"]], Data=rows, Hidden=[[1], [2]]))
    [column] = table.columns
    assert (column.name, column.unit, column.number, column.values) == ("Mass", "mg", 3, [1.234, -1.25, 1e-7])
    how = table.read_as
    assert (how.format, how.sheet, how.sheets, how.header_row) == ("xlsx", "Data", ["Notes", "Data", "Hidden"], 3)
    assert [(c.name, c.reason) for c in how.skipped_columns] == [("Time", "time stamps"), ("OK", "text")]


def test_several_sheets_with_numbers_need_a_choice():
    data = workbook(Before=[[1], [2]], After=[[3], [4]])
    with pytest.raises(RequestError, match=r"/sheet: .*`sheet=Before` or `sheet=After`"):
        values(data)
    assert values(data, sheet="After") == values(data, sheet="2") == [[3, 4]]
    with pytest.raises(RequestError, match="Did you mean 'After'"):
        values(data, sheet="after")


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("#DIV/0!", "#DIV/0!"), ("=A2*2", "never calculated"), (datetime.date(2026, 5, 1), "2026-05-01")],
)
def test_a_cell_that_lost_its_reading_is_not_taken_for_empty(cell, cause):
    with pytest.raises(RequestError, match=f"/skip_rows: Row 3, column 1: .*{cause}"):
        values(workbook(Data=[["m"], [1.5], [cell], [2.5]]))


def test_formulas_give_their_values_but_a_mean_below_the_readings_is_none():
    data = workbook(Data=[["m", "mean"], [1], ["=A2*2", "=AVERAGE(A2:A3)"], ["=AVERAGE(A2:A3)"]])
    for formula, value in ((b"A2*2", b"2"), (b"AVERAGE(A2:A3)", b"1.5")):
        data = edited(data, formula + b"</f><v />", formula + b"</f><v>" + value + b"</v>")
    table = read_table(data)
    assert [column.values for column in table.columns] == [[1, 2], [1.5]]
    assert [(row.row, row.reason) for row in table.read_as.skipped_rows] == [(4, "a summary of the readings")]
    assert values(data, last_row=4)[0] == [1, 2, 1.5]


def test_a_wrongly_stated_range_hides_no_reading():
    assert values(edited(workbook(Data=[[1], [2], [3]]), b'ref="A1:A3"', b'ref="A1:A1"')) == [[1, 2, 3]]


@pytest.mark.parametrize(
    ("before", "extra", "times", "cause"),
    [
        (b"<sheetData>", b" " * 2**20, 65, "MiB when unpacked"),
        (b'<row r="2">', b"<c/>", 1_500_001, "limit"),
        (b"</sheetData>", b'<row r="4000000000"/>', 1, "limit"),
        (b"</sheetData>", b'<row><c r="XFD9"><v>1</v></c></row>', 100, "limit"),
        (b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "1">]>', 1, "not a readable xlsx"),
        (b"</sheetData>", b"<row>", 1, "not a readable xlsx"),
    ],
    ids=["unpacks hugely", "many cells", "far row", "far column", "entities", "broken XML"],
)
def test_a_huge_or_damaged_workbook_is_refused(before, extra, times, cause):
    with pytest.raises(RequestError, match=cause):
        values(edited(workbook(Data=[[1], [2]]), before, extra * times + before))


def test_a_truncated_workbook_is_refused():
    with pytest.raises(RequestError, match="not a readable xlsx"):
        values(workbook(Data=[[1]])[:-50])
