"""What the commands that keep running share: their flags, and reloading."""

from collections.abc import Callable
from datetime import datetime

import click
from click.decorators import FC

from railmon.cli.delivery_options import with_flagged_receivers
from railmon.cli.options import loaded_again
from railmon.model.network import Network
from railmon.model.settings import Settings

with_host = click.option(
    "--host",
    default="127.0.0.1",
    show_default=True,
    metavar="ADDRESS",
    help="The address to listen on. Any but loopback needs a token, as in RAILMON_TOKEN.",
)
with_port = click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8080,
    show_default=True,
    metavar="PORT",
    help="The port to listen on. 0 takes a free one.",
)


def _moment(_: click.Context, __: click.Parameter, text: str | None) -> datetime | None:
    try:
        time = datetime.fromisoformat(text) if text else None
    except ValueError:
        time = datetime.min
    if time and not time.tzinfo:
        raise click.BadParameter("give a time with its offset, such as 2026-03-02T08:00Z")
    return time


def with_recovery(command: FC) -> FC:
    """Adds --replace-network, --rewind and --rewind-to."""
    options = [
        click.option(
            "--replace-network",
            is_flag=True,
            help="Go on though the saved state is of another railway, whose trains are then lost.",
        ),
        click.option(
            "--rewind",
            is_flag=True,
            help="First take out the events that moved the clock past the wall, and keep the rest.",
        ),
        click.option(
            "--rewind-to",
            metavar="TIME",
            callback=_moment,
            help="As --rewind, and also take out the events dated after this time.",
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def reloader() -> Callable[[], tuple[Network, Settings]]:
    """A function, for any thread, that reads the current command's network and settings anew."""
    context = click.get_current_context()

    def reload() -> tuple[Network, Settings]:
        with context.scope(cleanup=False):
            network, settings = loaded_again()
            return network, with_flagged_receivers(settings)

    return reload
