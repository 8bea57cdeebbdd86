"""From an xlsx workbook to the rows of one sheet.

openpyxl streams the cells, and tells an error or a formula that was never calculated from an empty cell.
"""

import datetime
import io
import re
import warnings
import zipfile
from typing import Any

from virtumet.errors import RequestError, refused
from virtumet.readings.cells import EMPTY, Cell, CellReader, Kind, number_cell
from virtumet.readings.grid import MAX_BYTES, MAX_CELLS, Grid, Row, too_large, trimmed
from virtumet.schemas.readings import ReadOptions
from virtumet.spelling import did_you_mean, shown

_MAX_PARTS = 2000
_MAX_ROWS = 2**20
# A cell is two or three elements. Text and styles are loaded whole, and take far more memory than their XML.
_MAX_ELEMENTS = 1_500_000
_LOADED_WHOLE_WEIGHT = 5
_FORMULA_TAG = re.compile(rb"<(?:\w+:)?f[ >/]")
_SUMMARY = re.compile(
    r"\b(?:AVERAGE|MEDIAN|SUM|STDEV|VAR|MIN|MAX|COUNT|SUBTOTAL)[A-Z.]*\((?:[0-9]+,)?"
    r"(?:\$?([A-Z]+)\$?[0-9]+:\$?\1\$?[0-9]+|\w*\[)"
)

# openpyxl warns of every feature that it would lose on saving, which we never do.
warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")


def read_workbook(data: bytes, options: ReadOptions, read: CellReader) -> Grid:
    try:
        return _Workbook(data, read).grid(options.sheet)
    except RequestError:
        raise
    except Exception:  # a damaged file can raise nearly anything from zipfile, zlib, the XML parser or openpyxl
        raise refused("", "This is not a readable xlsx workbook. Save it again as xlsx or CSV.") from None


def _checked_for_formulas(data: bytes) -> bool:
    """Refuses an archive that unpacks to too much. zipfile never gives more than the size that a part declares."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        if len(parts) > _MAX_PARTS:
            raise too_large(f"more than {_MAX_PARTS} parts")
        if sum(part.file_size for part in parts) > MAX_BYTES:
            raise too_large(f"more than {MAX_BYTES // 2**20} MiB when unpacked")
        formulas, elements = False, 0
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile
            with archive.open(part) as file:
                content = file.read(part.file_size)
            if not content.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<"):
                continue
            # No spreadsheet program declares entities, and they would unpack once more.
            if b"<!ENTITY" in content.replace(b"\0", b""):
                raise zipfile.BadZipFile
            weight = 1 if part.filename.startswith(("xl/worksheets/", "xl/calcChain")) else _LOADED_WHOLE_WEIGHT
            elements += weight * (content.count(b"<") - content.count(b"</"))
            if elements > _MAX_ELEMENTS:
                raise too_large("more content than about 500000 cells have")
            formulas = formulas or _FORMULA_TAG.search(content) is not None
        return formulas


class _Workbook:
    def __init__(self, data: bytes, read: CellReader) -> None:
        from openpyxl import load_workbook

        def load(*, values: bool) -> Any:
            return load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)

        has_formulas = _checked_for_formulas(data)
        self._values = load(values=True)
        self._formulas = load(values=False) if has_formulas else None
        self._read = read
        self._cells = self._slots = 0

    def grid(self, wanted: str | None) -> Grid:
        names = [sheet.title for sheet in self._values.worksheets]
        if wanted is not None:
            by_number = {str(number): name for number, name in enumerate(names, 1)}
            name = wanted if wanted in names else by_number.get(wanted)
            if name is None:
                hint = did_you_mean(wanted, names)
                raise refused("/sheet", f"There is no sheet '{shown(wanted)}'.{hint} Choose {_offer(names)}.")
            return Grid(self._rows(name), sheet=name, sheets=names)

        visible = {s.title: self._rows(s.title) for s in self._values.worksheets if s.sheet_state == "visible"}
        counts = {name: sum(row.has_number for row in rows) for name, rows in visible.items()}
        candidates = [name for name, count in counts.items() if count]
        if len(candidates) > 1:
            raise refused("/sheet", f"Several sheets hold numbers. Choose {_offer(candidates)}.")
        name = (candidates or list(visible))[0]
        return Grid(visible[name], sheet=name, sheets=names)

    def _rows(self, name: str) -> list[Row]:
        sheets = [book[name] for book in (self._values, self._formulas) if book is not None]
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs state too small a range, which would hide readings
        rows = []
        for number, versions in enumerate(zip(*(sheet.iter_rows() for sheet in sheets), strict=True), 1):
            # Gaps cost time too, though less than cells do.
            self._slots += 1 + len(versions[0])
            if self._slots > 4 * MAX_CELLS or number > _MAX_ROWS:
                raise too_large()
            cells = trimmed([self._cell(*pair) for pair in zip(versions[0], versions[-1], strict=True)])
            self._cells += len(cells)
            if self._cells > MAX_CELLS:
                raise too_large()
            if cells:
                rows.append(Row(number, cells, sums_up=any(map(_sums_up_own_column, versions[-1]))))
        return rows

    def _cell(self, cell: Any, source: Any) -> Cell:
        value = cell.value
        if value is None:
            uncalculated = source.data_type == "f" and cell.data_type == "n"
            return Cell(Kind.FAILED, "a formula that was never calculated") if uncalculated else EMPTY
        if cell.data_type == "e":
            return Cell(Kind.FAILED, str(value))
        if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
            return Cell(Kind.TIME, str(value))
        if type(value) in (int, float):
            return number_cell(str(value), float(value), float(value))
        return self._read(str(value))


def _sums_up_own_column(cell: Any) -> bool:
    match = _SUMMARY.search(cell.value[:500]) if cell.data_type == "f" and isinstance(cell.value, str) else None
    return match is not None and (match[1] == cell.column_letter or match[0].startswith("SUBTOTAL"))


def _offer(names: list[str]) -> str:
    return " or ".join(f"`sheet={shown(name, 100)}`" for name in names[:20])
