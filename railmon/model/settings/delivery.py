"""Settings for alert delivery."""

from railmon.model.settings.base import Group


class DeliverySettings(Group, frozen=True):
    """Alert delivery."""
