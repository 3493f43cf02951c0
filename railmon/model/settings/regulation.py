"""Settings for regulation advice."""

from railmon.model.settings.base import Group


class RegulationSettings(Group, frozen=True):
    """Regulation advice."""
