"""Settings for choosing a station to set a train aside."""

from railmon.model.settings.base import Group


class SetAsideSettings(Group, frozen=True):
    """Choosing a station to set a train aside."""
