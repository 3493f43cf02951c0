"""Settings for alert delivery."""

from typing import Annotated

from msgspec import Meta

from railmon.model.fields import Amount, PositiveCount
from railmon.model.settings.base import Group, about

_Seconds = Annotated[float, Meta(ge=0.01, le=604_800)]


class DeliverySettings(Group, frozen=True):
    """Alert delivery. Its times are by the wall clock."""

    alertmanager: Annotated[
        str, about("Alertmanager's address. For a cluster, every member's, joined by commas.")
    ] = ""
    webhook_url: Annotated[str, about("A URL to post alerts to, in place of Alertmanager.")] = ""
    token_file: Annotated[str, about("A file with a bearer token for the receiver.")] = ""
    board_url: Annotated[str, about("The board's address, as a link in each notification.")] = ""
    resend_s: Annotated[
        _Seconds, about("Firing alerts go to Alertmanager this often, and last four times as long.")
    ] = 60
    remind_s: Annotated[
        _Seconds, about("Unacknowledged alerts go to the webhook again after this long.")
    ] = 7200
    advice_wait_s: Annotated[
        _Seconds, about("Advice waits this long for more, to reach the webhook in one request.")
    ] = 5
    shortest_alert_s: Annotated[
        Amount, about("An alert stands this long at Alertmanager: more than its group_wait.")
    ] = 10
    timeout_s: Annotated[_Seconds, about("How long a receiver may take to answer.")] = 10
    retry_max_s: Annotated[_Seconds, about("The longest pause between two attempts.")] = 30
    max_queued: Annotated[
        PositiveCount, about("Notifications kept for each receiver; past this the oldest go.")
    ] = 10_000
    flush_s: Annotated[
        Amount, Meta(description="How long to go on sending what is queued, on stopping.")
    ] = 5
