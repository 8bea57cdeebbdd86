"""Hints for misspelt names."""

import difflib
import unicodedata
from collections.abc import Iterable


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def did_you_mean(name: str, known: Iterable[str], *, likeness: float = 0.5) -> str:
    """A sentence naming the nearest known name, with a leading space; empty if none is near."""
    candidates = {_folded(candidate): candidate for candidate in sorted(known)}
    matches = difflib.get_close_matches(_folded(name), candidates, n=1, cutoff=likeness)
    if not matches:
        return ""
    nearest = candidates[matches[0]]
    if unicodedata.normalize("NFKC", nearest) == unicodedata.normalize("NFKC", name):
        return f" Did you mean '{nearest}'? The two look alike but are different characters: {name!a} and {nearest!a}."
    return f" Did you mean '{nearest}'?"


def shown(text: str, length: int = 60) -> str:
    """A user's text, cut to a length fit for a message."""
    return text if len(text) <= length else text[: length - 1] + "…"
