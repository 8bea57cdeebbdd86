"""From a file's bytes to its columns of readings, with an account of everything that was left out."""

import re
from itertools import pairwise

from virtumet.errors import refused
from virtumet.readings.cells import CellReader
from virtumet.readings.columns import Columns
from virtumet.readings.grid import MAX_BYTES, Grid, ranges, too_large
from virtumet.readings.layout import Layout, find_layout
from virtumet.readings.text import read_text
from virtumet.readings.workbook import read_workbook
from virtumet.schemas.readings import Column, ReadAs, ReadOptions, SkippedRow, Table
from virtumet.spelling import shown

_MAX_SKIPPED_SHOWN = 200
_OTHER_FORMATS = {b"\xd0\xcf\x11\xe0": "an xls file, or a workbook with a password", b"%PDF-": "a PDF"}


def read_table(data: bytes, options: ReadOptions | None = None) -> Table:
    """Read CSV, TSV, plain text or xlsx.

    Raises `RequestError` where the file is ambiguous or a cell is spoilt. Its pointer names the option that settles
    the matter, and its detail gives each choice as `option=value` in backticks.
    """
    options, read = options or ReadOptions(), CellReader()
    if len(data) > MAX_BYTES:
        raise too_large(f"more than {MAX_BYTES // 2**20} MiB")
    if not data.strip():
        raise refused("", "The file is empty. Give a file with readings.")
    for mark, what in _OTHER_FORMATS.items():
        if data.startswith(mark):
            raise refused("", f"This is {what}. Save the readings as CSV, or as xlsx without a password.")
    grid = (read_workbook if data.startswith(b"PK\x03\x04") else read_text)(data, options, read)
    layout = find_layout(grid, options, read)
    columns = Columns(grid, layout, options, read)

    numbered = [row.number for row in layout.data if row.has_number]
    layout.skip((row for row in layout.data if not row.has_number), "no numbers")
    skipped = sorted(layout.skipped, key=lambda item: item[0].number)[:_MAX_SKIPPED_SHOWN]
    read_as = ReadAs(
        format="text" if grid.sheet is None else "xlsx",
        encoding=grid.encoding,
        separator=grid.separator,
        decimal="both" if len(columns.marks) > 1 else next(iter(columns.marks), None),
        sheet=grid.sheet,
        sheets=grid.sheets,
        header_row=layout.header.number if layout.header else None,
        first_row=numbered[0],
        last_row=numbered[-1],
        skipped_rows=[SkippedRow(row=row.number, text=row.text, reason=reason) for row, reason in skipped],
        skipped_columns=columns.skipped,
        notes=grid.notes + _notes(grid, layout, columns.found),
    )
    return Table(columns=columns.found, read_as=read_as)


def _notes(grid: Grid, layout: Layout, columns: list[Column]) -> list[str]:
    notes = []
    if layout.doubtful:
        notes.append(f"Rows with numbers that were not taken as readings: {shown(ranges(layout.doubtful))}.")
    if layout.header and len(columns) == 1 and re.search(r"(?<!\w)[0-9]", layout.header.at(columns[0].number - 1).text):
        notes.append(f"Row {layout.header.number} has a number in it, and was read as the header: {layout.header.text}")
    if len(layout.skipped) > _MAX_SKIPPED_SHOWN:
        notes.append(f"{len(layout.skipped)} rows were left out, of which the first {_MAX_SKIPPED_SHOWN} are listed.")
    first, last = layout.data[0].number, layout.data[-1].number
    gaps = [b.number for a, b in pairwise(grid.rows) if b.number > a.number + 1 and first < b.number <= last]
    if gaps and len(gaps) < len(layout.data) - 1 + (len(layout.data) == 2):
        notes.append(f"The readings go on after empty rows, in row {shown(ranges(gaps))}. All were read as one table.")
    notes += [
        f"The column '{column.name}' is empty in row {shown(ranges(column.empty_rows))}."
        for column in columns
        if column.empty_rows
    ]
    return notes
