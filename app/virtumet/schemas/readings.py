"""A file of readings: how to read it, and what it holds."""

from typing import Annotated, Literal

from pydantic import Field

from virtumet.schemas.base import Answer, Schema

Separator = Literal["tab", "semicolon", "pipe", "comma", "space", "none"]
DecimalMark = Literal["point", "comma"]

_ROWS = r"[0-9]{1,7}(-[0-9]{1,7})?"


class ReadOptions(Schema):
    """Settles what a file leaves open. Rows and columns count from 1, as in an editor or a spreadsheet."""

    decimal: DecimalMark | None = None
    """The decimal mark. The other mark may then group thousands."""
    separator: Separator | None = None
    """What stands between the cells of a text file. `none` makes each line one cell."""
    encoding: Annotated[str, Field(min_length=1, max_length=40)] | None = None
    """A text file's encoding, such as `cp1250`."""
    sheet: Annotated[str, Field(min_length=1, max_length=100)] | None = None
    """A workbook's sheet, by name or number."""
    header_row: Annotated[int, Field(ge=0, le=10**7)] | None = None
    """The row with the columns' names, or 0 for none. Rows above it are left out."""
    last_row: Annotated[int, Field(ge=1, le=10**7)] | None = None
    """The last row of readings. Rows below it are left out, and no row up to it is taken for a summary."""
    skip_rows: Annotated[str, Field(pattern=f"^{_ROWS}(, ?{_ROWS})*$", max_length=4000)] | None = None
    """Rows to leave out, such as `7,12-15`."""
    columns: Annotated[str, Field(min_length=1, max_length=4000)] | None = None
    """The only columns to read, by number or name, such as `2,3`."""


class Column(Answer):
    """A column of numbers."""

    name: str
    """The header without its unit, or `column 2` if there is none."""
    unit: str | None
    """From the header, a row or column of units, or the cells themselves."""
    values: list[float]
    """The numbers, from top to bottom."""
    number: int
    """The column's position in the file."""
    empty_rows: list[int]
    """Rows in which only other columns have a number. Columns pair up value by value only if these are equal."""


class SkippedRow(Answer):
    """A row with content that gave no readings."""

    row: int
    """Its number."""
    text: str
    """How it begins."""
    reason: str
    """Why it was left out."""


class SkippedColumn(Answer):
    """A column with content that gave no readings."""

    number: int
    """Its position in the file."""
    name: str
    """Its header, or `column 2` if there is none."""
    reason: str
    """Why it was left out."""


class ReadAs(Answer):
    """How the file was read."""

    format: Literal["text", "xlsx"]
    """The kind of file."""
    encoding: str | None
    """Text: its encoding."""
    separator: Separator | None
    """Text: what stands between the cells."""
    decimal: Literal["point", "comma", "both"] | None
    """The decimal mark; `both` if columns differ, and null if no number is written with one."""
    sheet: str | None
    """Workbook: the sheet that was read."""
    sheets: list[str]
    """Workbook: all of its sheets."""
    header_row: int | None
    """The row that gave the names."""
    first_row: int
    """The first row of readings."""
    last_row: int
    """The last row of readings."""
    skipped_rows: list[SkippedRow]
    """Titles, comments, summaries and rows left out by an option: the first 200. A note says if there are more."""
    skipped_columns: list[SkippedColumn]
    """Columns of text or time stamps, and those left out by an option."""
    notes: list[str]
    """What a person should check. Show these beside the values."""


class Table(Answer):
    """The readings in a file."""

    columns: list[Column]
    """The columns of numbers, from left to right."""
    read_as: ReadAs
    """How the file was read."""
