"""The values and the unit of one column's cells."""

import re
from collections import Counter
from typing import NamedTuple

from virtumet.errors import refused
from virtumet.readings.cells import Cell
from virtumet.schemas.readings import DecimalMark


class Entry(NamedTuple):
    row: int
    column: int
    cell: Cell


def marks_shown(entries: list[Entry]) -> Counter[DecimalMark]:
    """How many cells can be read with only one of the decimal marks."""
    return Counter(
        "point" if e.cell.comma is None else "comma" for e in entries if None in (e.cell.point, e.cell.comma)
    )


def decimal_mark(entries: list[Entry], in_file: set[DecimalMark], *, semicolons: bool) -> DecimalMark | None:
    """The column's own cells decide, and failing that the other columns'. None if no cell has a mark.

    The mark in `1,234` is taken to group thousands only beside a cell such as `1,234.5`: a slip of the finger must
    not make a reading a thousand times too large.
    """
    own = marks_shown(entries)
    known = {own.most_common(1)[0][0]} if own else in_file
    mark = next(iter(known)) if len(known) == 1 else None
    grouping = any(e.cell.text.count(".") + e.cell.text.count(",") > 1 for e in entries)
    open_cells = [e for e in entries if e.cell.point != e.cell.comma and None not in (e.cell.point, e.cell.comma)]
    if not open_cells:
        return mark if own else None
    written: list[DecimalMark] = ["comma" if re.match(r"[^.,]*,", e.cell.text) else "point" for e in open_cells]
    # Files with semicolons come from places where a point groups thousands.
    if not known and not semicolons:
        mark = "point"
    for entry, its_mark in zip(open_cells, written, strict=True):
        if mark is None or (its_mark != mark and not grouping):
            raise refused(
                "/decimal",
                f"Row {entry.row}, column {entry.column}: '{entry.cell.text}' is {entry.cell.comma:.15g} with a "
                f"decimal comma, and {entry.cell.point:.15g} with a decimal point. "
                "Choose `decimal=comma` or `decimal=point`.",
            )
    return mark


def value_of(cell: Cell, mark: DecimalMark | None) -> float | None:
    return cell.comma if mark == "comma" else cell.point


def common_unit(entries: list[Entry], stated: str | None) -> tuple[str | None, list[Entry]]:
    """The column's unit, and the cells that have another."""
    written = Counter(entry.cell.unit for entry in entries)
    if stated is not None:
        return stated, [entry for entry in entries if entry.cell.unit not in (None, stated)]
    unit = written.most_common(1)[0][0]
    return unit, [entry for entry in entries if entry.cell.unit != unit]
