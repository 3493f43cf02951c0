"""`railmon board`: the dispatcher's board for a Kafka deployment."""

import click

from railmon.cli.kafka_options import with_broker
from railmon.cli.options import with_language, with_network, with_settings
from railmon.cli.server_options import reloader, with_host, with_port
from railmon.model.network import Network
from railmon.model.settings import Settings


@click.command("board")
@with_network
@with_broker
@with_port
@with_host
@with_language
@with_settings
def command(network: Network, broker: str, port: int, host: str, settings: Settings) -> None:
    """Show the board for a Kafka deployment, across all its workers.

    It reads the network, the settings and the tokens again on SIGHUP.
    """
    from railmon.web.cluster import show_cluster

    show_cluster(network, settings, broker, host, port, reloader())
