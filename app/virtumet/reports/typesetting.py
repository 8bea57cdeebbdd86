"""Fonts and line breaks for the PDF. Text is only ever drawn, never parsed."""

import importlib.util
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

from virtumet.reports.notation import code_point, pieces, visible

REGULAR, BOLD, MONO = "DejaVuSans", "DejaVuSans-Bold", "DejaVuSansMono"

# A line may end at a space, except in "95 %" and "JCGM 101".
_WORDS = re.compile(r"(?:JCGM | %|[^ ])+ *| +")
_AFTER_UNDERSCORE = re.compile("(?<=_)(?=.)")


@cache
def _characters(font: str) -> frozenset[str]:
    """Registers the font, and gives what it can show."""
    # matplotlib ships the fonts. Importing it would only cost time.
    package = importlib.util.find_spec("matplotlib")
    assert package is not None and package.origin is not None
    face = TTFont(font, Path(package.origin).parent / "mpl-data" / "fonts" / "ttf" / f"{font}.ttf")
    pdfmetrics.registerFont(face)
    # Right-to-left scripts have glyphs, but would come out backwards and unjoined. Format characters show as nothing.
    return frozenset(
        character
        for character in (chr(code) for code, glyph in face.face.charToGlyph.items() if glyph and code < 0xFFFF)
        if unicodedata.bidirectional(character) not in ("R", "AL") and unicodedata.category(character) != "Cf"
    ) | {"\n", "\u00a0"}


def load_fonts() -> None:
    for font in (REGULAR, BOLD, MONO):
        _characters(font)


def width_of(text: str, font: str, size: float) -> float:
    return float(pdfmetrics.stringWidth(text, font, size))


@dataclass(frozen=True)
class Run:
    """Text of which its font has every character."""

    text: str
    font: str

    def widest_line(self, size: float) -> float:
        return max(width_of(line, self.font, size) for line in self.text.split("\n"))

    def widest_word(self, size: float) -> float:
        return max(width_of(word, self.font, size) for word in re.split("[ \n]", self.text))

    def _parts(self, line: str, size: float, room: float) -> Iterator[str]:
        """Words. One that is wider than a line is cut at operators, failing that at underscores, or anywhere."""

        def cut(text: str, ways: Sequence[Callable[[str], list[str]]]) -> Iterator[str]:
            for part in ways[0](text):
                is_final = len(ways) == 1 or width_of(part.rstrip(" "), self.font, size) <= room
                yield from [part] if is_final else cut(part, ways[1:])

        return cut(line, [_WORDS.findall, pieces, _AFTER_UNDERSCORE.split, list])

    def lines(self, size: float, room: float, indent: str = "") -> list[str]:
        """`indent` marks a line that continues the one before."""
        lines, room, indented = [], room + 0.01, width_of(indent, self.font, size)
        for paragraph in self.text.split("\n"):
            line, used = "", 0.0
            for part in self._parts(paragraph, size, room - indented):
                if line.strip() and used + width_of(part.rstrip(" "), self.font, size) > room:
                    lines.append(line.rstrip(" "))
                    line, used = indent, indented
                line, used = line + part, used + width_of(part, self.font, size)
            lines.append(line.rstrip(" "))
        return lines


@dataclass
class Typesetter:
    # The characters that had to be written as code points.
    missing: set[str] = field(default_factory=set)

    def run(self, text: str, font: str = REGULAR) -> Run:
        text = visible(text)
        if _characters(font).issuperset(text):
            return Run(text, font)
        # The regular face has the most characters.
        lacking = set(text) - _characters(REGULAR)
        self.missing |= lacking
        text = "".join(code_point(character) if character in lacking else character for character in text)
        return Run(text, font if _characters(font).issuperset(text) else REGULAR)
