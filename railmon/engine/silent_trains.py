"""Alerts on trains that have gone silent on a section, one alert for those noticed together."""

from typing import TypeAlias

from railmon.agents.alert_store import AlertStore
from railmon.agents.run import Run
from railmon.agents.saturation.limits import CountedSection
from railmon.model.language import _
from railmon.model.network import Network
from railmon.model.words import listed

SilentTrainsState: TypeAlias = dict[str, dict[int, str]]  # by alert: its trains, by serial


class SilentTrains:
    """A train that takes no section's capacity, or that may be in a jam that already has its
    alert, is only flagged in snapshots."""

    def __init__(self, network: Network, alert_store: AlertStore, state: SilentTrainsState) -> None:
        self._network = network
        self._alert_store = alert_store
        self.state = state

    def review(self, silent: dict[int, Run], section_of: dict[int, CountedSection]) -> None:
        for key, serials in list(self.state.items()):
            if not any(serial in silent for serial in serials):
                numbers = listed(list(serials.values()))
                text = _("No longer silent, or no longer counted: {trains}.")
                self._alert_store.resolve(key, text.format(trains=numbers))
                del self.state[key]
        covered = {serial for serials in self.state.values() for serial in serials}
        firing = self._alert_store.firing
        runs = [
            run
            for serial, run in sorted(silent.items())
            if serial not in covered
            and any(not firing(section_of[p.direction].alert_key) for p in run.directions)
        ]
        if not runs or self._alert_store.keys("route_blocked"):
            return
        key = f"train_silent/{runs[0].facts.train}/{runs[0].facts.serial}"
        self.state[key] = {run.facts.serial: run.facts.train for run in runs}
        places = [
            _("{train} (last at {station}, {time})").format(
                train=run.facts.train,
                station=self._network.name(run.station),
                time=self._alert_store.clock(run.reported_s or 0),
            )
            for run in runs
        ]
        if len(runs) == 1:
            summary = _(
                "No report from train {trains}. Section loads still include it. Ask the driver or "
                "the station, then report the position or the end of the run."
            )
        else:
            summary = _(
                "No report from trains {trains}. Section loads still include them. Ask the drivers "
                "or the stations, then report the positions or the ends of the runs."
            )
        self._alert_store.fire(
            key,
            "train_silent",
            "warning",
            summary.format(trains=listed(places)),
            train=runs[0].facts.train,
            station=runs[0].station,
            trains=len(runs),
        )
