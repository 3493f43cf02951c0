"""`railmon schema`: print a JSON Schema."""

import json

import click

from railmon.model.schemas import SCHEMAS, schema


@click.command("schema")
@click.argument("name", type=click.Choice(list(SCHEMAS)))
def command(name: str) -> None:
    """Print the JSON Schema of an event, an output record or a network file."""
    click.echo(json.dumps(schema(name), indent=1))
