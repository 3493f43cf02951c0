"""Every threshold, with its default. Each field's description is its documentation."""

from msgspec import field

from railmon.model.settings.base import Group
from railmon.model.settings.delivery import DeliverySettings
from railmon.model.settings.display import DisplaySettings
from railmon.model.settings.feeds import FeedSettings
from railmon.model.settings.flows import FlowSettings
from railmon.model.settings.infer import InferSettings
from railmon.model.settings.inputs import InputSettings
from railmon.model.settings.kafka import KafkaFeedSettings, KafkaSettings
from railmon.model.settings.monitor import (
    AlertSettings,
    ForecastSettings,
    SaturationSettings,
)
from railmon.model.settings.planning import PlanningSettings
from railmon.model.settings.regulation import RegulationSettings
from railmon.model.settings.serve import ServeSettings
from railmon.model.settings.set_aside import SetAsideSettings
from railmon.model.settings.trains import TrainSettings

SETTINGS_VERSION = 1


class Settings(Group, frozen=True):
    """All settings, by group."""

    version: int = SETTINGS_VERSION
    trains: TrainSettings = field(default_factory=TrainSettings)
    saturation: SaturationSettings = field(default_factory=SaturationSettings)
    forecast: ForecastSettings = field(default_factory=ForecastSettings)
    alerts: AlertSettings = field(default_factory=AlertSettings)
    flows: FlowSettings = field(default_factory=FlowSettings)
    set_aside: SetAsideSettings = field(default_factory=SetAsideSettings)
    regulation: RegulationSettings = field(default_factory=RegulationSettings)
    planning: PlanningSettings = field(default_factory=PlanningSettings)
    inputs: InputSettings = field(default_factory=InputSettings)
    feeds: FeedSettings = field(default_factory=FeedSettings)
    infer: InferSettings = field(default_factory=InferSettings)
    serve: ServeSettings = field(default_factory=ServeSettings)
    delivery: DeliverySettings = field(default_factory=DeliverySettings)
    kafka: KafkaSettings = field(default_factory=KafkaSettings)
    kafka_feed: KafkaFeedSettings = field(default_factory=KafkaFeedSettings)
    display: DisplaySettings = field(default_factory=DisplaySettings)
