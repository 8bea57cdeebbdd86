"""`virtumet serve`."""

from importlib.util import find_spec
from typing import Annotated

import typer

from virtumet.cli.setup import database_of, give_up, read_settings


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on. Any but loopback needs API keys.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port. 0 takes a free one.")] = 8000,
    allow_anonymous: Annotated[
        bool, typer.Option("--allow-anonymous", help="Listen beyond loopback although there are no API keys.")
    ] = False,
) -> None:
    """Start the service. Its other settings are VIRTUMET_* environment variables."""
    from virtumet.api import server

    settings = read_settings()
    if allow_anonymous:
        settings = settings.model_copy(update={"allow_anonymous": True})
    if settings.dask_scheduler and find_spec("distributed") is None:
        give_up('VIRTUMET_DASK_SCHEDULER needs Dask. In the checkout: pip install -e ".[dask]"')
    with database_of(settings) as database:
        try:
            server.serve(settings, database, host, port)
        except server.CannotServe as error:
            give_up(str(error))
