"""Settings for Kafka."""

from railmon.model.settings.base import Group


class KafkaSettings(Group, frozen=True):
    """Kafka."""
