"""Settings for reading feeds and files."""

from typing import Annotated

from msgspec import Meta

from railmon.model.fields import Positive, PositiveCount
from railmon.model.settings.base import Group, about


class InputSettings(Group, frozen=True):
    """Reading feeds and files."""

    columns: Annotated[
        tuple[Annotated[str, Meta(pattern="[^=]=.")], ...],
        about('Your tables\' own headers, as --column takes them: ["train=Juna", "time=Aika"].'),
    ] = ()
    ahead_min: Annotated[
        Positive, about("A report dated this far past all before it waits for those that follow.")
    ] = 180
    refuting_reports: Annotated[
        int, Meta(ge=1, le=100), about("This many earlier-dated followers refute such a report.")
    ] = 3
    stray_days: Annotated[
        Positive, about("In a log in any order, a lone report this far past the rest is rejected.")
    ] = 30
    pipe_wait_s: Annotated[
        float, Meta(gt=0, le=86400), about("The longest wait on a pipe for late reports.")
    ] = 2
    max_line_bytes: Annotated[
        PositiveCount, about("The longest line of a log or table, and so the largest event.")
    ] = 1_000_000
    max_document_bytes: Annotated[
        PositiveCount, about("The largest network, case or settings file, once unpacked.")
    ] = 50_000_000
    max_workbook_bytes: Annotated[
        PositiveCount, about("The largest xlsx workbook, once unpacked.")
    ] = 200_000_000
    max_unpack_ratio: Annotated[
        Positive, about("A large gzip file may unpack to this many times its size.")
    ] = 200
    max_nesting: Annotated[
        int, Meta(ge=4, le=200), about("The deepest nesting of lists and objects.")
    ] = 32
    max_stops: Annotated[PositiveCount, about("The most stops in one plan.")] = 5000
