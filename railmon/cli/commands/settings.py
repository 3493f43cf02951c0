"""`railmon settings`: the settings in force."""

import click

from railmon.cli.options import with_settings
from railmon.inputs.documents.settings_file import settings_toml
from railmon.model.settings import Settings


@click.command("settings")
@with_settings
def command(settings: Settings) -> None:
    """Print the settings in force as a settings file, with their meanings and without secrets."""
    click.echo(settings_toml(settings), nl=False)
