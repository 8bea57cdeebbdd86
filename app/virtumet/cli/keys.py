"""`virtumet keys`."""

from typing import Annotated

import typer

from virtumet.cli.setup import database_of, give_up, read_settings
from virtumet.roles import Role

app = typer.Typer(no_args_is_help=True, help="Create, list and revoke API keys, in the service's database.")


@app.command()
def create(
    owner: Annotated[str, typer.Argument(help="The person or system that will use it. Records carry this name.")],
    role: Annotated[Role, typer.Option(help="Each may do what those before it may.")] = Role.EVALUATE,
) -> None:
    """Print a new key. From the first key on, the service answers nobody without one."""
    from virtumet.store import keys

    if not owner.strip() or not owner.isprintable() or len(owner) > 200:
        give_up("Give the owner's name as 1 to 200 printable characters.")
    with database_of(read_settings()) as database:
        key_id, token = keys.create(database, owner, role)
    typer.echo(f"Key {key_id} for {owner}, with the role {role}. Keep it now: it cannot be shown again.", err=True)
    typer.echo(token)


@app.command("list")
def list_keys() -> None:
    """Show every key's id, role, state and owner."""
    from virtumet.store import keys

    with database_of(read_settings()) as database:
        every = keys.every(database)
    typer.echo(f"{'ID':10}{'ROLE':10}{'CREATED':12}{'REVOKED':12}OWNER")
    for key in every:
        revoked = f"{key.revoked_at:%Y-%m-%d}" if key.revoked_at else "-"
        typer.echo(f"{key.id:10}{key.role:10}{key.created_at:%Y-%m-%d}  {revoked:12}{key.owner}")


@app.command()
def revoke(key_id: Annotated[str, typer.Argument(metavar="ID", help="As `virtumet keys list` shows it.")]) -> None:
    """Make a key useless, at once. Revoking the last key does not open the service again."""
    from virtumet.store import keys

    with database_of(read_settings()) as database:
        if not keys.revoke(database, key_id):
            give_up("No active key has this id. `virtumet keys list` shows them.", 1)
    typer.echo(f"Key {key_id} is revoked.")
