"""A file as rows of cells, before any of them is called a header or a reading."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from virtumet.errors import RequestError, refused
from virtumet.readings.cells import EMPTY, Cell, Kind
from virtumet.schemas.readings import Separator
from virtumet.spelling import shown

MAX_BYTES = 64 * 2**20
MAX_CELLS = 1_000_000
MAX_COLUMNS = 1000


class Row(NamedTuple):
    number: int
    # Without the empty cells at its end.
    cells: list[Cell]
    comment: bool = False
    # A workbook's formula in it sums up the cells above.
    sums_up: bool = False

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else EMPTY

    @property
    def has_number(self) -> bool:
        return any(cell.kind is Kind.NUMBER for cell in self.cells)

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell.kind is not Kind.EMPTY]

    @property
    def text(self) -> str:
        return shown(" | ".join(cell.text for cell in self.filled[:20]), 80)


@dataclass
class Grid:
    # Without the empty rows.
    rows: list[Row]
    encoding: str | None = None
    separator: Separator | None = None
    sheet: str | None = None
    sheets: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def trimmed(cells: list[Cell]) -> list[Cell]:
    while cells and cells[-1].kind is Kind.EMPTY:
        cells.pop()
    return cells


def too_large(what: str = f"more than {MAX_CELLS} cells") -> RequestError:
    return refused("", f"The file has {what}, which is the limit. Save only the readings in a file of their own.")


def ranges(numbers: Iterable[int]) -> str:
    """Such as 3,7-9."""
    runs: list[list[int]] = []
    for number in sorted(set(numbers)):
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return ",".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)
