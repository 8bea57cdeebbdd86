"""From the rows of readings to columns of numbers. A cell that should be a reading and is not stops the reading."""

import re
from collections import Counter
from dataclasses import dataclass, field

from virtumet.errors import RequestError, refused
from virtumet.readings.cells import CellReader, Kind, resembles_reading
from virtumet.readings.grid import MAX_CELLS, MAX_COLUMNS, Grid, ranges, too_large
from virtumet.readings.headers import name_and_unit, unit_alone
from virtumet.readings.layout import Layout, skipping
from virtumet.readings.numbers import Entry, common_unit, decimal_mark, marks_shown, value_of
from virtumet.schemas.readings import Column, DecimalMark, ReadOptions, SkippedColumn
from virtumet.spelling import did_you_mean, shown

_MAX_STRAYS_SHOWN = 5
_TIME_HEADER = re.compile(r"(?i)(?:dat(?:e|um)|time|zeit)(?:[ /_]?(?:time|zeit|stamp|stempel))?")
_UNIT_HEADER = re.compile(r"(?i)units?|einheit|unité|unidad|uom")


@dataclass(eq=False)
class _Source:
    """A column's cells, other than the empty ones."""

    number: int
    name: str
    unit: str | None
    entries: list[Entry] = field(default_factory=list)

    @property
    def label(self) -> str:
        return self.name or f"column {self.number}"

    def of(self, kind: Kind) -> list[Entry]:
        return [entry for entry in self.entries if entry.cell.kind is kind]


class Columns:
    def __init__(self, grid: Grid, layout: Layout, options: ReadOptions, read: CellReader) -> None:
        self._grid, self._layout, self._options, self._read = grid, layout, options, read
        self.found: list[Column] = []
        self.skipped: list[SkippedColumn] = []
        self.marks: set[DecimalMark] = set()
        self._strays: list[tuple[Entry, str]] = []

        header = layout.header
        self._one_line = len(layout.data) == 1 and (
            header is None or len(header.filled) == 1 < len(layout.data[0].filled)
        )
        sources = [self._along_the_row()] if self._one_line else self._down_the_columns()
        numeric = self._choose(sources)
        self._numbered_rows = sorted({entry.row for source in numeric for entry in source.of(Kind.NUMBER)})
        if len(self._numbered_rows) * len(numeric) > 2 * MAX_CELLS:
            raise too_large()
        in_file = {mark for source in numeric for mark in marks_shown(source.of(Kind.NUMBER))}
        for source in numeric:
            beside = next((s for s in sources if s.number == source.number + 1 and s not in numeric), None)
            self._convert(source, beside, in_file)
        if self._strays:
            raise self._stray_cells([source.number for source in numeric])

    def _along_the_row(self) -> _Source:
        """One line of numbers is one series, which a label may lead."""
        row, header = self._layout.data[0], self._layout.header
        entries = [Entry(row.number, n, cell) for n, cell in enumerate(row.cells, 1) if cell.kind is not Kind.EMPTY]
        label = [header.filled[0].text] if header else []
        while entries[0].cell.kind in (Kind.TEXT, Kind.TIME) and not resembles_reading(entries[0].cell):
            label.append(entries.pop(0).cell.text)
        if len(entries) > 1:
            self._grid.notes.append(f"The {len(entries)} cells of row {row.number} were read as one series.")
        return _Source(1, *name_and_unit(" ".join(label).rstrip(":= "), self._read), entries)

    def _down_the_columns(self) -> list[_Source]:
        layout = self._layout
        width = max(len(row.cells) for row in layout.data)
        if width > MAX_COLUMNS:
            raise too_large(f"more than {MAX_COLUMNS} columns")
        self._check_alignment()
        sources = []
        for index in range(width):
            name, unit = name_and_unit(layout.header.at(index).text, self._read) if layout.header else ("", None)
            if layout.units:
                unit = unit_alone(layout.units.at(index).text, self._read) or unit
            sources.append(_Source(index + 1, name, unit))
        if layout.groups:
            counts, group = Counter(source.name for source in sources), ""
            for index, source in enumerate(sources):
                group = shown(layout.groups.at(index).text) or group
                if counts[source.name] > 1 or (not source.name and layout.groups.at(index).text):
                    source.name = f"{group} {source.name}".strip()
        for row in layout.data:
            for source, cell in zip(sources, row.cells, strict=False):
                if cell.kind is not Kind.EMPTY:
                    source.entries.append(Entry(row.number, source.number, cell))
        return [source for source in sources if source.entries]

    def _check_alignment(self) -> None:
        """A decimal comma among commas, or a gap among spaces, moves readings into the wrong column."""
        layout, separator = self._layout, self._grid.separator
        rows = [row for row in layout.data if row.has_number]
        if separator == "comma" and layout.header and len(layout.header.cells) > 1:
            width = len(layout.header.cells)
            odd = [row for row in rows if len(row.cells) > width]
            cause = f"more cells than the header's {width}. If a number has a decimal comma, save with semicolons"
            if len(odd) == len(rows) and self._options.separator:
                return
            cause += ", or confirm `separator=comma`" if len(odd) == len(rows) else ""
        elif separator == "space":
            ends = [max(n for n, cell in enumerate(row.cells, 1) if cell.kind is not Kind.TEXT) for row in rows]
            width = Counter(ends).most_common(1)[0][0]
            odd = [row for row, end in zip(rows, ends, strict=True) if end > width or len(row.cells) < width]
            cause = f"not the {width} cells of other rows, and spaces do not show which is missing. Mend it"
        else:
            return
        if odd:
            raise refused(
                "/skip_rows" if len(odd) < len(rows) else "/separator",
                f"Row {odd[0].number} ('{odd[0].text}') has {cause}"
                + (
                    f", or use {skipping(self._options, (row.number for row in odd))}." if len(odd) < len(rows) else "."
                ),
            )

    def _choose(self, sources: list[_Source]) -> list[_Source]:
        wanted = self._wanted(sources)
        reasons = {source.number: _why_not_numeric(source) for source in sources}
        if wanted is not None:
            reasons = {number: None if number in wanted else "not named in columns" for number in reasons}
        elif self._one_line or all(reasons.values()):
            reasons |= {source.number: None for source in sources if source.of(Kind.NUMBER)}
        for source in sources:
            if reason := reasons[source.number]:
                self.skipped.append(SkippedColumn(number=source.number, name=source.label, reason=reason))
                if wanted is None and reason not in ("text", "time stamps"):
                    self._grid.notes.append(f"The column '{source.label}' was left out as {reason}.")
                if reason == "time stamps" and self._options.last_row is None:
                    labels = {entry.row: entry for entry in source.of(Kind.TEXT)}
                    ends = (self._layout.data[0], self._layout.data[-1])
                    odd = {row.number for row in ends if row.has_number and row.number in labels}
                    self._strays += [(labels[number], "is not a time stamp like the others") for number in odd]
        return [source for source in sources if not reasons[source.number]]

    def _wanted(self, sources: list[_Source]) -> set[int] | None:
        if (text := self._options.columns) is None:
            return None
        known = {s.label: s.number for s in reversed(sources)} | {str(s.number): s.number for s in sources}
        parts = [text] if text in known else [part.strip() for part in text.split(",")]
        for part in parts:
            if part not in known:
                hint = did_you_mean(part, [s.label for s in sources])
                raise refused("/columns", f"No column '{shown(part)}' has content.{hint} Give its number or its name.")
            if sum(source.label == part for source in sources) > 1:
                raise refused("/columns", f"Several columns are named '{shown(part)}'. Give the number of one.")
        return {known[part] for part in parts}

    def _convert(self, source: _Source, beside: _Source | None, in_file: set[DecimalMark]) -> None:
        numbers = source.of(Kind.NUMBER)
        self._strays += [(e, "is not a reading") for e in source.entries if e.cell.kind is not Kind.NUMBER]
        if not numbers:
            return
        semicolons = self._grid.separator == "semicolon" and not self._one_line
        mark = self._options.decimal or decimal_mark(numbers, in_file, semicolons=semicolons)
        if mark and any(entry.cell.point != entry.cell.comma for entry in numbers):
            self.marks.add(mark)
        values = [value_of(entry.cell, mark) for entry in numbers]
        self._strays += [
            (entry, f"is no number with a decimal {mark}")
            for entry, v in zip(numbers, values, strict=True)
            if v is None
        ]

        if beside and self._holds_units(beside):
            units = {entry.row: entry.cell.text for entry in beside.entries}
            numbers = [e._replace(cell=e.cell._replace(unit=e.cell.unit or units.get(e.row))) for e in numbers]
        unit, others = common_unit(numbers, source.unit)
        self._strays += [
            (entry, f"has {_unit_text(entry.cell.unit)}, where its column has {_unit_text(unit)}") for entry in others
        ]

        filled = {entry.row for entry in numbers}
        self.found.append(
            Column(
                name=source.label,
                unit=unit,
                values=[value for value in values if value is not None],
                number=source.number,
                empty_rows=[row for row in self._numbered_rows if row not in filled],
            )
        )

    def _holds_units(self, source: _Source) -> bool:
        if source.name or self._grid.separator != "space":
            return _UNIT_HEADER.fullmatch(source.name) is not None
        return all(self._read.is_unit(entry.cell.text) for entry in source.entries)

    def _stray_cells(self, columns: list[int]) -> RequestError:
        strays = sorted(self._strays, key=lambda stray: stray[0][:2])
        told = [
            f"Row {e.row}, column {e.column}: '{shown(e.cell.text)}' {why}." for e, why in strays[:_MAX_STRAYS_SHOWN]
        ]
        if len(strays) > len(told):
            told.append(f"So it is with {len(strays) - len(told)} more cells.")
        if self._one_line:
            return refused("", f"{' '.join(told)} Correct or remove it.")

        rows = {entry.row for entry, _ in strays}
        cures, option = ["Correct the file"], ""
        clean = sorted(set(columns) - {entry.column for entry, _ in strays})
        if 0 < len(clean) < len(columns):
            cures.append(f"read only the other columns with `columns={','.join(map(str, clean))}`")
            option = "/columns"
        if not rows.issuperset(self._numbered_rows):
            cures.insert(1, f"leave out the row{'s' if len(rows) > 1 else ''} with {skipping(self._options, rows)}")
            option = "/skip_rows"
        first = strays[0][0]
        on_top = first.row == self._layout.data[0].number and self._layout.header is None
        between = first.row not in self._numbered_rows and first.row < self._layout.data[-1].number
        if first.cell.kind is not Kind.FAILED and (on_top or between):
            cures.append(f"if row {first.row} names the columns, use `header_row={first.row}`")
        listed = "; ".join(cures[:-1]) + f"; or {cures[-1]}" if len(cures) > 1 else cures[0]
        return refused(option, f"{' '.join(told)} {listed}.")


def _unit_text(unit: str | None) -> str:
    return f"the unit {shown(unit)}" if unit else "no unit"


def _are_serial_dates(numbers: list[Entry]) -> bool:
    """A spreadsheet's dates of this century, with their format lost."""
    return all(36526 <= (entry.cell.point or entry.cell.comma or 0) < 73051 for entry in numbers)


def _why_not_numeric(source: _Source) -> str | None:
    numbers, times, texts = (source.of(kind) for kind in (Kind.NUMBER, Kind.TIME, Kind.TEXT))
    spoilt = sum(resembles_reading(entry.cell) for entry in texts)
    if len({e.cell.unit for e in numbers}) > 1 and all(re.fullmatch("[0-9]+[A-Za-z]+", e.cell.text) for e in numbers):
        return "text"  # labels such as 1A and 1B
    if numbers and _TIME_HEADER.fullmatch(source.name) and source.unit is None and _are_serial_dates(numbers):
        return "time stamps written as day numbers"
    if numbers and len(numbers) + spoilt >= len(times) + len(texts) - spoilt:
        return None
    if numbers:
        return f"text, though it has a number in row {shown(ranges(entry.row for entry in numbers))}"
    if len(times) > len(texts):
        return "time stamps"
    if 2 * spoilt > len(texts):
        return f"text, since '{shown(texts[0].cell.text)}' and the like are not plain numbers"
    return "text" if texts else f"having no readings, only the like of '{source.entries[0].cell.text}'"
