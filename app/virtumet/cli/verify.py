"""`virtumet verify`."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from virtumet.cli.setup import give_up
from virtumet.errors import VirtumetError, pointer

# Prose, which a later release may word differently, and a count that depends on how a result was found.
_NOT_FIGURES = {"reason", "message", "rule", "method", "model_calls"}
_MAX_SHOWN = 10


def _differences(stored: Any, repeated: Any, where: str) -> Iterator[str]:
    """Where a stored result departs from one computed from the very same samples."""
    if isinstance(stored, dict) and isinstance(repeated, dict):
        for key, value in stored.items():
            if key not in _NOT_FIGURES or isinstance(value, dict):
                yield from _differences(value, repeated.get(key), where + pointer(key))
    elif isinstance(stored, list) and isinstance(repeated, list) and len(stored) == len(repeated):
        for index, pair in enumerate(zip(stored, repeated, strict=True)):
            yield from _differences(*pair, where + pointer(index))
    elif stored != repeated and not _within_rounding(stored, repeated):
        yield f"{where}: the archive has {str(stored)[:80]}, and the repeat gives {str(repeated)[:80]}"


def _within_rounding(stored: Any, repeated: Any) -> bool:
    return isinstance(stored, float) and isinstance(repeated, float) and math.isclose(stored, repeated, rel_tol=1e-12)


def verify(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="A record's archive.json.")],
) -> None:
    """Run an archived evaluation again, with no server, and compare.

    Exit status 0: identical, or consistent within numerical error. 1: different, or edited. 2: it cannot be run.
    """
    from virtumet.engine.verdict import verdict
    from virtumet.local import evaluate_document
    from virtumet.schemas.archive import Archive, checksum
    from virtumet.schemas.documents import parse_json, validate
    from virtumet.schemas.record import environment_changes
    from virtumet.schemas.result import Result

    try:
        document = parse_json(file.read_bytes())
        if not isinstance(document, dict) or document.get("format") != "virtumet-archive":
            give_up(f"{file} is not an archive. Download one from /v1/evaluations/ID/archive.json.")
        if document.get("version") != 1:
            give_up(f"{file} has a format that this release does not know. Install a newer one.")
        if checksum(document.get("record")) != document.get("checksum"):
            give_up("Verdict: edited. The record does not match its checksum, so the file was changed or damaged.", 1)
        record = validate(Archive, document).record
        if record.result is None:
            give_up("The archived record has no result to compare with.")
        repeat = evaluate_document(record.request.as_json())
    except VirtumetError as error:
        give_up(f"{file} cannot be verified.\n{error}")

    result = Result.model_validate(repeat["result"])
    found = verdict(record.result, result)
    typer.echo(f"Record {record.id}, seed {record.seed}, {result.trials} trials")
    for name, output in record.result.outputs.items():
        typer.echo(f"  archived: {output.statement}")
        typer.echo(f"  repeated: {result.outputs[name].statement if name in result.outputs else 'no such output'}")
    for name, change in environment_changes(record.environment or {}, repeat["environment"]).items():
        typer.echo(f"  {name} was {change.before or 'absent'}, and is {change.after or 'absent'}")

    same_samples = record.result.digest == result.digest
    if same_samples and (edits := list(_differences(record.result.as_json(), result.as_json(), "/result"))):
        typer.echo("\n".join(f"  {edit}" for edit in edits[:_MAX_SHOWN]))
        typer.echo("Verdict: different. The samples are the same, but the archive's figures do not follow from them.")
        raise typer.Exit(1)
    meanings = {
        "identical": "The samples have the same digest, and every figure follows from them.",
        "consistent": "The digest differs, but the figures agree within their numerical error.",
        "different": "The figures differ by more than their numerical error.",
    }
    typer.echo(f"Verdict: {found}. {meanings[found]}")
    raise typer.Exit(1 if found == "different" else 0)
