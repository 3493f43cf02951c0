"""Settings for reading feeds and files."""

from railmon.model.settings.base import Group


class InputSettings(Group, frozen=True):
    """Reading feeds and files."""
