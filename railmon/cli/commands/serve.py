"""`railmon serve`."""

import logging
from pathlib import Path
from typing import Any

import click

from railmon.cli.delivery_options import delivery_options
from railmon.cli.learned_option import with_learned
from railmon.cli.options import with_language, with_network, with_read_options, with_settings
from railmon.cli.server_options import reloader, with_host, with_port, with_recovery
from railmon.model.network import Network
from railmon.model.settings import Settings


@click.command("serve")
@with_network
@with_port
@with_host
@click.option(
    "--state",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="The folder for the journal. Without it, a restart begins with an empty railway.",
)
@click.option(
    "--follow",
    type=click.Path(dir_okay=False, allow_dash=True, path_type=Path),
    multiple=True,
    help="Take events from this file as it grows, from a named pipe, or from - (standard input).",
)
@click.option("--digitraffic", is_flag=True, help="Take events by polling Digitraffic (Finland).")
@with_learned
@with_recovery
@with_read_options
@with_language
@with_settings
@delivery_options
def command(network: Network, settings: Settings, **options: Any) -> None:
    """Monitor live without Kafka, with the dispatcher's board.

    Events come by POST /api/events, and from any --follow or --digitraffic source. SIGHUP
    reloads the network, the settings and the tokens.
    """
    from railmon.web.serve import ServeOptions, serve

    if options["state"] is None:
        logging.getLogger(__name__).warning("without --state, nothing outlasts this process")
    serve(network, settings, ServeOptions(**options, load_again=reloader()))
