"""Settings for planning commands."""

from railmon.model.settings.base import Group


class PlanningSettings(Group, frozen=True):
    """Planning commands."""
