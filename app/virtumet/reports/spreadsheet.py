"""CSV in which text can never become a formula."""

import csv
import io
import re
from collections.abc import Iterable

# Wherever a cell could begin: a spreadsheet that expects semicolons or tabs splits there, and ignores our quotes.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=(?:[^\S\t\r\n]|["\x00\ufeff])*[=+\-@＝＋－＠])""")


def _cell(value: object) -> object:
    text = " ".join(value) if isinstance(value, list) else value
    return _FORMULA.sub("'", text) if isinstance(text, str) else text


def csv_table(rows: Iterable[Iterable[object]]) -> bytes:
    """UTF-8 with a byte-order mark, by which spreadsheets know it. Numbers read back exactly, and None is empty."""
    table = io.StringIO()
    csv.writer(table).writerows(map(_cell, row) for row in rows)
    return table.getvalue().encode("utf-8-sig")
