"""`virtumet readings`."""

import json
import re
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from virtumet.cli.setup import give_up
from virtumet.errors import RequestError

if TYPE_CHECKING:
    from virtumet.schemas.readings import Table

_MAX_VALUES_SHOWN = 12


def _described(table: "Table") -> Iterator[str]:
    for column in table.columns:
        count, unit = len(column.values), f" [{column.unit}]" if column.unit else ""
        yield f"{column.name}{unit}: {count} reading{'' if count == 1 else 's'}"
        values = [repr(value).removesuffix(".0") for value in column.values]
        if count > _MAX_VALUES_SHOWN:
            values[_MAX_VALUES_SHOWN - 3 : -2] = ["..."]
        yield "  " + "  ".join(values)

    how = table.read_as
    facts = [
        f"xlsx, sheet '{how.sheet}'" if how.format == "xlsx" else f"{how.encoding} text, separator {how.separator}",
        {None: "", "both": "decimal points and commas"}.get(how.decimal, f"decimal {how.decimal}"),
        f"header in row {how.header_row}" if how.header_row else "no header",
        f"readings in row {how.first_row}" + (f" to {how.last_row}" if how.last_row > how.first_row else ""),
    ]
    yield f"\nRead as {', '.join(filter(None, facts))}."
    yield from (f"Left out row {row.row} ({row.text}): {row.reason}" for row in how.skipped_rows)
    yield from (f"Left out column {c.number} ({c.name}): {c.reason}" for c in how.skipped_columns)
    yield from (f"Note: {note}" for note in how.notes)


def _with_flags(error: RequestError) -> str:
    def flag(name: str) -> str:
        return "--" + name.replace("_", "-")

    def choice(match: re.Match[str]) -> str:
        return f'{flag(match[1])} "{match[2]}"' if " " in match[2] else f"{flag(match[1])} {match[2]}"

    lines = []
    for fault in error.errors:
        detail, choices = re.subn(r"`(\w+)=([^`]*)`", choice, fault.detail)
        lines.append(f"{flag(fault.pointer[1:])}: {detail}" if fault.pointer and not choices else detail)
    return "\n".join(lines)


def _printable(text: str) -> str:
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def readings(
    file: Annotated[typer.FileBinaryRead, typer.Argument(help="CSV, TSV, text or xlsx; - for standard input.")],
    decimal: Annotated[str | None, typer.Option(help="The decimal mark: point or comma.")] = None,
    separator: Annotated[str | None, typer.Option(help="tab, semicolon, pipe, comma, space or none.")] = None,
    encoding: Annotated[str | None, typer.Option(help="A text file's encoding, such as cp1250.")] = None,
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet, by name or number.")] = None,
    header_row: Annotated[int | None, typer.Option(help="The row with the columns' names, or 0 for none.")] = None,
    last_row: Annotated[int | None, typer.Option(help="The last row of readings.")] = None,
    skip_rows: Annotated[str | None, typer.Option(help="Rows to leave out, such as 7,12-15.")] = None,
    columns: Annotated[str | None, typer.Option(help="The only columns to read, by number or name: 2,3.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print what POST /v1/observations/parse answers.")] = False,
) -> None:
    """Read a file of readings, and show its columns of numbers and how it was read."""
    from virtumet.readings import read_table
    from virtumet.readings.grid import MAX_BYTES
    from virtumet.schemas.documents import validate
    from virtumet.schemas.readings import ReadOptions

    given = {
        "decimal": decimal,
        "separator": separator,
        "encoding": encoding,
        "sheet": sheet,
        "header_row": header_row,
        "last_row": last_row,
        "skip_rows": skip_rows,
        "columns": columns,
    }
    try:
        table = read_table(file.read(MAX_BYTES + 1), validate(ReadOptions, given))
    except RequestError as error:
        give_up(_with_flags(error))
    typer.echo(json.dumps(table.as_json(), indent=2) if as_json else _printable("\n".join(_described(table))))
