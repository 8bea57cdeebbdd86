"""What counts as the name of a quantity."""

_SUBSCRIPTS = "₀₁₂₃₄₅₆₇₈₉"
# Unicode allows these dots inside identifiers, but in a formula they multiply.
_DOTS = "\u00b7\u0387"


def continues_name(character: str) -> bool:
    return character in _SUBSCRIPTS or (character not in _DOTS and ("a" + character).isidentifier())


def is_name(text: str) -> bool:
    return text[:1].isidentifier() and all(map(continues_name, text[1:]))
