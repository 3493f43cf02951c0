"""Settings for the live server."""

from railmon.model.settings.base import Group


class ServeSettings(Group, frozen=True):
    """The live server."""
