"""Which rows are titles, header, readings and summaries."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import pairwise

from virtumet.errors import refused
from virtumet.readings.cells import CellReader, Kind, resembles_reading
from virtumet.readings.grid import Grid, Row, ranges
from virtumet.readings.headers import unit_alone
from virtumet.schemas.readings import ReadOptions

_SUMMARY_LABEL = re.compile(
    r"(?:(?:sub|grand )?totals?|sum(?:me|a)?|somme|mean|average|avg|median|min(?:imum)?|max(?:imum)?"
    r"|range|count|variance|(?:std?|standard)[._ ]*(?:dev(?:iation)?|uncertainty|error)|sd|std|mittel(?:wert)?"
    r"|standardabweichung|gesamt|moyenne|écart[- ]type|media|promedio|gemiddelde)(?: value)?[.:= ]*(?:[\[(].*)?",
    re.IGNORECASE,
)
# Words from above that may also name a person, a setting or a sample.
_ALSO_A_NAME = re.compile(r"(?i)max|min|std|sd|range|count|media")
# In a row of units: a column without one, the row's own label, or a time stamp's format.
_NO_UNIT = re.compile(r"(?i)[\[(]?(?:-+|1|units?:?|einheit:?|[ymdhs:/. -]{5,})[\])]?")
_MAX_PREAMBLE = 200


@dataclass
class Layout:
    data: list[Row] = field(default_factory=list)
    header: Row | None = None
    units: Row | None = None
    # A row of group names above the header.
    groups: Row | None = None
    skipped: list[tuple[Row, str]] = field(default_factory=list)
    # Rows that held numbers, and were left out without the user's asking.
    doubtful: list[int] = field(default_factory=list)

    def skip(self, rows: Iterable[Row], reason: str, *, asked: bool = False) -> None:
        for row in rows:
            self.skipped.append((row, reason))
            if row.has_number and not asked:
                self.doubtful.append(row.number)


def skipping(options: ReadOptions, numbers: Iterable[int]) -> str:
    """The option that leaves out these rows as well."""
    return f"`skip_rows={options.skip_rows + ',' if options.skip_rows else ''}{ranges(sorted(numbers)[:200])}`"


def _listed(text: str | None) -> Callable[[int], bool]:
    spans = sorted((int(part.split("-")[0]), int(part.split("-")[-1])) for part in text.split(",")) if text else []
    if backwards := [span for span in spans if span[0] > span[1]]:
        raise refused("/skip_rows", "Write the range as {1}-{0}, with the lower row first.".format(*backwards[0]))
    starts, reach = [start for start, _ in spans], [0]
    for _, end in spans:
        reach.append(max(reach[-1], end))
    return lambda number: number <= reach[bisect_right(starts, number)]


def _numeric_columns(rows: list[Row]) -> set[int]:
    return {index for row in rows[:1000] for index, cell in enumerate(row.cells) if cell.kind is Kind.NUMBER}


def find_layout(grid: Grid, options: ReadOptions, read: CellReader) -> Layout:
    layout, unwanted = Layout(), _listed(options.skip_rows)
    rows: list[Row] = []
    comments: list[Row] = []
    for row in grid.rows:
        if row.number == options.header_row:
            layout.header = row
        elif unwanted(row.number):
            layout.skip([row], "named in skip_rows", asked=True)
        elif row.number < (options.header_row or 0):
            layout.skip([row], "above header_row", asked=True)
        elif row.number > (options.last_row or row.number):
            layout.skip([row], "below last_row", asked=True)
        else:
            (comments if row.comment else rows).append(row)
    if options.header_row and layout.header is None:
        raise refused("/header_row", f"Row {options.header_row} is empty. Give the row with the names, or 0 for none.")
    if not any(row.has_number for row in rows):
        example = f" Row {rows[-1].number}, for one, holds '{rows[-1].text}'." if rows else ""
        raise refused("", f"No numbers were found.{example} Give a file with one reading in each cell.")

    if options.header_row is None:
        rows = _take_header(layout, rows, comments, read)
    elif layout.header and not rows[0].has_number and _is_units_row(rows[0], layout.header, read):
        layout.units = rows.pop(0)
    layout.skip([layout.units] if layout.units else [], "the units")
    layout.skip((row for row in comments if row is not layout.header), "a comment")
    if options.last_row is None:
        rows = _without_summaries(layout, _without_footer(layout, rows), options)
    layout.data = rows
    if options.header_row is None and layout.header is None and _is_numbering(rows):
        raise refused(
            "/header_row",
            f"Row {rows[0].number} ('{rows[0].text}') may number the columns, or hold readings. Choose "
            f"`header_row={rows[0].number}`, or `header_row=0` for readings.",
        )
    return layout


def _is_numbering(rows: list[Row]) -> bool:
    """Whether the first row counts 1, 2, 3 above numbers that are not whole."""
    first = [cell.text for cell in rows[0].cells if cell.kind is Kind.NUMBER]
    counts = len(first) > 1 and any(first == [str(n) for n in range(s, s + len(first))] for s in (0, 1))
    return counts and any(c.kind is Kind.NUMBER and not c.text.isdigit() for row in rows[1:3] for c in row.cells)


def _take_header(layout: Layout, rows: list[Row], comments: list[Row], read: CellReader) -> list[Row]:
    start = _first_row_of_numbers(rows)
    numeric = _numeric_columns(rows[start:])
    timed = {index for index, cell in enumerate(rows[start].cells) if cell.kind is Kind.TIME}

    def is_data(row: Row) -> bool:
        return any(
            (index in numeric and resembles_reading(cell)) or (index in timed and cell.kind is Kind.TIME)
            for index, cell in enumerate(row.cells)
        )

    def names_a_column(row: Row) -> bool:
        return any(cell.kind is not Kind.EMPTY and index in numeric for index, cell in enumerate(row.cells))

    # Walk up from the numbers, past rows whose readings are empty or spoilt.
    above = start - 1
    while above >= 0 and not rows[above].has_number:
        row = rows[above]
        if above and _is_units_row(row, rows[above - 1], read) and not is_data(rows[above - 1]):
            layout.units, layout.header, start = row, rows[above - 1], above + 1
            break
        if is_data(row):
            start = above
        elif names_a_column(row):
            one_line = sum(row.has_number for row in rows) == 1
            if len(row.filled) > 1 or len(numeric) == 1 or one_line:
                layout.header, start = row, above + 1
            break
        above -= 1

    preamble = [row for row in rows[:start] if row is not layout.header and row is not layout.units]
    if layout.header is None:
        # numpy and gnuplot write the header as a comment.
        last = next((row for row in reversed(comments) if row.number < rows[start].number), None)
        if last and not last.has_number and len(last.cells) == len(rows[start].cells) and ":" not in last.text:
            layout.header = None if last.text.startswith("`") or rows[start].number - last.number > 1 else last
    elif preamble and preamble[-1].number == layout.header.number - 1:
        layout.groups = preamble[-1]
    layout.skip(preamble, "above the table")
    return rows[start:]


def _first_row_of_numbers(rows: list[Row]) -> int:
    """Passes over details such as `Room; 20.1` where it is clear that a table with its own header follows them."""
    numbered = [index for index, row in enumerate(rows[:_MAX_PREAMBLE]) if row.has_number]
    if not numbered:
        return next(index for index, row in enumerate(rows) if row.has_number)

    def is_labelled(row: Row) -> bool:
        return row.filled[0].kind is Kind.TEXT

    for count, (last, start) in enumerate(pairwise(numbered), 1):
        if not is_labelled(rows[last]):
            break
        header, details = rows[start - 1], [rows[index] for index in numbered[:count]]
        names = [header.at(column) for column in _numeric_columns([rows[start]])]
        if header.has_number or any(map(resembles_reading, names)) or all(c.kind is Kind.EMPTY for c in names):
            continue
        if any(row.cells == header.cells for row in rows[:last]):
            break  # a second table like the first
        if (
            not is_labelled(rows[start])
            or header.number - rows[last].number > start - 1 - last  # an empty row sets it off
            or all(row.filled[0].text.endswith((":", "=")) for row in details)
            or all(len(row.cells) < len(rows[start].cells) for row in details)
        ):
            return start
    return numbered[0]


def _is_units_row(row: Row, header: Row, read: CellReader) -> bool:
    if row.number != header.number + 1 or header.has_number or len(row.filled) > len(header.filled):
        return False
    cells = [cell for cell in row.filled if not _NO_UNIT.fullmatch(cell.text)]
    if len(header.filled) == 1 and (not cells or (len(cells[0].text) == 1 and cells[0].text.isalpha())):
        return False  # `m` under a title is a name, and a dash under a name is a missing reading
    # N/A would pass for newtons per ampere.
    return all(cell.kind is Kind.TEXT and unit_alone(cell.text, read) for cell in cells)


def _without_footer(layout: Layout, rows: list[Row]) -> list[Row]:
    """Text below the readings is a footer if an empty row sets it off. Otherwise it may stand for a reading."""
    end = max(index for index, row in enumerate(rows) if row.has_number) + 1
    for index in range(end, len(rows)):
        if rows[index].number > rows[index - 1].number + 1:
            cells = (cell for row in rows[index:] for cell in row.cells)
            if all(_SUMMARY_LABEL.match(cell.text) or not resembles_reading(cell) for cell in cells):
                layout.skip(rows[index:], "below the table")
                return rows[:index]
            break
    return rows


def _without_summaries(layout: Layout, rows: list[Row], options: ReadOptions) -> list[Row]:
    """A mean or a total must not pass for a reading. Nor may a reading be lost because its operator is called Max."""

    def label_column(row: Row) -> int | None:
        labels = (i for i, c in enumerate(row.cells) if c.kind is Kind.TEXT and _SUMMARY_LABEL.fullmatch(c.text[:60]))
        return next(labels, None)

    marked = {row.number: column for row in rows if row.has_number and (column := label_column(row)) is not None}
    plain = [row for row in rows if row.has_number and not row.sums_up and row.number not in marked]
    if not plain:
        return rows
    worded = {index for row in plain for index, cell in enumerate(row.cells) if cell.kind is Kind.TEXT}
    summaries = [row for row in rows if row.sums_up or row.number in marked]
    unsure = [row for row in summaries if row.number < plain[-1].number]
    if summaries and not unsure and not (first := summaries[0]).sums_up:
        column = marked[first.number]
        unsure = summaries if column in worded and _ALSO_A_NAME.fullmatch(first.cells[column].text) else []
    if unsure:
        raise refused(
            "/skip_rows",
            f"Row {unsure[0].number} ('{unsure[0].text}') looks like a summary of readings. Leave it out with "
            f"{skipping(options, (row.number for row in unsure))}, end the table above it with "
            f"`last_row={max(unsure[0].number - 1, 1)}`, or keep every row with `last_row={rows[-1].number}`.",
        )
    if summaries:
        layout.skip(summaries, "a summary of the readings")
        left_out = {row.number for row in summaries}
        return [row for row in rows if row.number not in left_out]
    return rows
