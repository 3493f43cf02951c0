"""The flag that every Kafka command shares. Security and the prefix are settings."""

import click

from railmon.streams.kafka.log_format import quieten_libraries


def _chosen(_: click.Context, __: click.Parameter, addresses: str) -> str:
    quieten_libraries()
    return addresses


# Hands the command `broker`, as text.
with_broker = click.option(
    "--broker",
    metavar="HOST:PORT",
    required=True,
    callback=_chosen,
    help="A Kafka broker, or several with commas. TLS and SASL are among the kafka settings.",
)
