"""Settings for the live server, the board and the report."""

from typing import Annotated

from msgspec import Meta

from railmon.model.fields import Positive, PositiveCount
from railmon.model.settings.base import Group, about


class ServeSettings(Group, frozen=True):
    """The live server, the board and the report."""

    token_file: Annotated[
        str | None, about("A file that holds the access token, in place of RAILMON_TOKEN.")
    ] = None
    users_file: Annotated[
        str | None, about("A file of named tokens. Each line has a name, a role and a token.")
    ] = None
    max_body_mb: Annotated[Positive, about("The largest request body, once unpacked.")] = 32
    max_requests_per_s: Annotated[
        Positive, about("Requests a second from one address, averaged over five seconds.")
    ] = 2000
    max_clients: Annotated[PositiveCount, about("The most connections open at once.")] = 256
    client_timeout_s: Annotated[
        Positive, about("A client that takes longer to send its request is cut off.")
    ] = 30
    tick_s: Annotated[
        Positive, about("A live feed's clock is moved on once it is this far behind the wall.")
    ] = 60
    live_within_min: Annotated[
        Positive, about("A feed is live while its events are dated this near their receipt.")
    ] = 60
    ahead_of_wall_min: Annotated[
        Positive, about("A live event dated further ahead of the wall clock than this is rejected.")
    ] = 5
    simulated_feed: Annotated[
        bool, about("The feed is simulated, so its events may be dated ahead of the wall clock.")
    ] = False
    checkpoint_s: Annotated[Positive, about("The longest time between checkpoints.")] = 300
    checkpoint_events: Annotated[PositiveCount, about("The most events between checkpoints.")] = (
        50_000
    )
    retention_days: Annotated[Positive, about("How long the journal keeps events.")] = 30
    retention_mb: Annotated[
        Positive, about("The journal drops its oldest events once it is this large.")
    ] = 2000
    poll_s: Annotated[float, Meta(ge=1, le=3600), about("Time between polls of Digitraffic.")] = 30
    full_poll_s: Annotated[
        Positive, about("Time between polls for all trains, and not only those that changed.")
    ] = 300
    poll_url: Annotated[str, about("The Digitraffic endpoint to poll.")] = (
        "https://rata.digitraffic.fi/api/v1/live-trains"
    )
    poll_user: Annotated[
        str, about("The Digitraffic-User header: your organisation and application.")
    ] = "railmon"
    previews_per_min: Annotated[
        Positive, about("Previews of restrictions a minute, by all users, after the first ten.")
    ] = 20
    preview_timeout_s: Annotated[
        Positive, about("A preview is given up after this long, its wait for a turn included.")
    ] = 120
    graph_hours: Annotated[
        float, Meta(ge=1, le=12), about("Hours before and after now in the time-distance graph.")
    ] = 3
    report_moments: Annotated[
        int, Meta(ge=2, le=5000), about("The most moments that a report can step through.")
    ] = 150
    report_mb: Annotated[Positive, about("The most space that a report's moments take.")] = 5
    on_time_min: Annotated[
        Positive, about("In a report, a passenger train at most this late is punctual.")
    ] = 5
    freight_on_time_min: Annotated[
        Positive, about("In a report, a freight train at most this late is punctual.")
    ] = 30
    report_alerts: Annotated[
        PositiveCount, about("The most alerts that a report lists. Its rates count them all.")
    ] = 1000
