"""Settings for car flows."""

from railmon.model.settings.base import Group


class FlowSettings(Group, frozen=True):
    """Car flows."""
