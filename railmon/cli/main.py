"""The `railmon` command. A command's module is imported only when it runs, so help is quick."""

import atexit
import gc
import io
import os
import sys
from importlib import import_module
from typing import Any

import click

from railmon.model.errors import InfeasibleError, InputError

# The engine makes many objects and few cycles, so frequent collections only cost time.
_OBJECTS_PER_COLLECTION = 100_000

# Each is the `command` in the module of the same name.
_COMMANDS = {
    "demo": "Replay a simulated day, or play it on the board.",
    "replay": "Run recorded logs through the monitor.",
    "serve": "Monitor live without Kafka, with the dispatcher's board.",
    "worker": "Monitor live on Kafka.",
    "board": "Show the board for a Kafka deployment.",
    "publish": "Send logs to the Kafka topics.",
    "record": "Save the Kafka topics as a log.",
    "export": "Write the journal of `serve` as a log.",
    "backup": "Copy the journal of `serve`, even while it runs.",
    "check": "Say what a network and a log lack, and what will be ignored.",
    "network": "Draft a network from a log.",
    "set-aside": "Choose a station to set a train aside.",
    "reroute": "Route surplus cars on the capacity that is left.",
    "what-if": "Try a restriction at any moment of a log.",
    "evaluate": "Score the forecasts against what happened.",
    "plan": "Plan formation, admission, norms or a line's year.",
    "simulate": "Generate a network and its traffic.",
    "settings": "Print the settings in force, with their meanings.",
    "schema": "Print the JSON Schema of events, outputs or networks.",
}


class _Railmon(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = import_module(
            f"railmon.cli.commands.{cmd_name.replace('-', '_')}"
        ).command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            # The reader, such as `head`, has seen enough.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(0)
        except (InputError, InfeasibleError) as error:
            click.echo(f"railmon: {error}", err=True)
            ctx.exit(1 if isinstance(error, InfeasibleError) else 2)
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            click.echo(f"railmon: {place}{error.strerror or error}", err=True)
            ctx.exit(2)


@click.group(cls=_Railmon, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="railmon")
def main() -> None:
    """A monitor for freight railway dispatchers. Advisory only: no part of signalling."""
    # No array here is large enough to share out, and idle BLAS threads spin at start-up.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)  # collecting a whole railway on the way out helps nobody
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # for names that the locale lacks
