"""The self-test's report, as Markdown that also reads well as plain text."""

import os
import platform
from collections.abc import Mapping, Sequence
from datetime import datetime

from virtumet import __version__
from virtumet.selftest.checks import Case, Check

Outcomes = Sequence[tuple[Case, Sequence[Check]]]


def _table(*rows: Sequence[str]) -> str:
    cells = [[" ".join(cell.replace("|", r"\|").replace("<", r"\<").split()) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)


def missed(outcomes: Outcomes) -> list[str]:
    return [case.name for case, checks in outcomes if not all(check.passed for check in checks)]


def headline(outcomes: Outcomes) -> str:
    if misses := missed(outcomes):
        return f"FAILED: {len(misses)} of {len(outcomes)} cases miss: {', '.join(misses)}."
    return f"PASSED: all {len(outcomes)} cases, with {sum(len(checks) for _, checks in outcomes)} checks."


def report(outcomes: Outcomes, subject: str, environment: Mapping[str, str], when: datetime) -> str:
    machine = f"{platform.node()}, {platform.platform()}, {os.cpu_count()} CPUs"
    facts = [("Date", f"{when:%Y-%m-%d %H:%M:%S} UTC"), ("Tested", subject), *environment.items()]
    parts = [
        "# Virtumet self-test",
        f"**{headline(outcomes)}**",
        _table(("Item", "Value"), *facts, ("Test run by", f"Virtumet {__version__} on {machine}")),
        "A reference value is the one that its source publishes or that follows from it. A tolerance covers the "
        "source's rounding and about six Monte Carlo standard errors.",
    ]
    for case, checks in outcomes:
        rows = [(c.figure, c.reference, c.ours, c.tolerance, "pass" if c.passed else "MISS") for c in checks]
        header = ("Figure", "Reference value", "Our value", "Tolerance", "Verdict")
        parts += [f"## {case.name}", f"Source: {case.source}", _table(header, *rows)]
    return "\n\n".join(parts) + "\n"
