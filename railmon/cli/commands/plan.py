"""`railmon plan`: the planning commands. Each imports its solver only when it runs."""

import click

from railmon.cli.commands import plan_admit, plan_dispatch, plan_formation, plan_line, plan_norms


@click.group("plan")
def command() -> None:
    """Plan ahead, so that sections do not overload in the first place."""


for _module in (plan_formation, plan_admit, plan_norms, plan_line, plan_dispatch):
    command.add_command(_module.command)
