"""Settings for Kafka."""

from typing import Annotated, Literal

from msgspec import Meta

from railmon.model.fields import Amount, Positive, PositiveCount
from railmon.model.settings.base import Group, about


class KafkaLogin(Group, frozen=True, kw_only=True):
    """The way in to one cluster."""

    tls: Annotated[bool, about("Use TLS. Giving a ca_file or a cert_file also turns it on.")] = (
        False
    )
    ca_file: Annotated[
        str | None, about("The brokers' certificate authority, as PEM. Unset: the system's.")
    ] = None
    cert_file: Annotated[str | None, about("A client certificate, as PEM.")] = None
    key_file: Annotated[str | None, about("Its unencrypted key, unless cert_file holds it.")] = None
    username: Annotated[str | None, about("Log in over SASL as this user.")] = None
    password_file: Annotated[
        str | None, about("A file that holds the password, in place of RAILMON_<GROUP>_PASSWORD.")
    ] = None
    sasl_mechanism: Annotated[
        Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"], about("How to log in.")
    ] = "PLAIN"


class KafkaSettings(KafkaLogin, frozen=True):
    """Kafka: topics, security and the workers' pace."""

    prefix: Annotated[
        str,
        Meta(pattern=r"^[A-Za-z0-9_.-]{1,200}\Z"),
        about("What every topic's name starts with. Each prefix is a deployment of its own."),
    ] = "railmon"
    replicas: Annotated[
        PositiveCount | None, about("Replicas of the topics created. Unset: the broker's default.")
    ] = None
    topic_config: Annotated[
        str,
        Meta(pattern=r"^\s*(([a-z-]+:)?[a-z.]+=\S*(\s+|\Z))*\Z", max_length=10_000),
        about(
            "Configuration of the topics created, as NAME=VALUE with spaces between. "
            "WORD:NAME=VALUE is for the topics with WORD in their names. No value unsets a name."
        ),
    ] = ""
    retention_days: Annotated[
        Positive, about("How long new internal topics keep events, and so how far `record` sees.")
    ] = 7
    connect_s: Annotated[
        Positive, about("How long a command tries to reach the broker. Workers never give up.")
    ] = 30
    session_s: Annotated[
        Positive, about("A worker unheard for this long loses its areas. Brokers allow 6 or more.")
    ] = 6
    stall_s: Annotated[
        Positive, about("A worker that has not read and written for this long is not ready.")
    ] = 30
    merge_wait_ms: Annotated[
        Amount, about("How long a new event waits for earlier ones on idle partitions.")
    ] = 50
    gap_wait_s: Annotated[
        Positive,
        about("The wait for a record missing from a `publish` run, or to confirm a leap in time."),
    ] = 10
    checkpoint_s: Annotated[
        Positive, about("The longest that changed state goes without a checkpoint.")
    ] = 300
    checkpoint_work_s: Annotated[
        Positive, about("Checkpoint sooner once redoing the work would take this long.")
    ] = 2
    forecast_s: Annotated[Positive, about("The least time between an area's forecasts.")] = 2
    forecast_repeat_s: Annotated[
        Positive, about("Forecasts are sent this often even when nothing changes.")
    ] = 30


class KafkaFeedSettings(KafkaLogin, frozen=True):
    """A railway's own Kafka topics, which workers read as well as railmon's."""

    topics: Annotated[
        str,
        Meta(pattern=r"^[A-Za-z0-9_., -]*\Z", max_length=10_000),
        about("The topics, with commas between."),
    ] = ""
    broker: Annotated[
        str | None,
        about(
            "Their cluster, as HOST:PORT. Unset: the workers' own, with the kafka group's login."
        ),
    ] = None
    group: Annotated[
        str | None, about("The consumer group whose offsets are committed, and first read from.")
    ] = None
    format: Annotated[
        str | None, about("The records' format, as for --format. Unset: detected in each record.")
    ] = None
