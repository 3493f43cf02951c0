"""Settings for what dispatchers read."""

from typing import Annotated

from railmon.model.language import Language
from railmon.model.settings.base import Group, about


class DisplaySettings(Group, frozen=True):
    """What dispatchers read."""

    language: Annotated[
        Language, about("The language of alerts, advice, the board and the report.")
    ] = "en"
