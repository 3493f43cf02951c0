"""The sentences of train advice, and of the alerts about blockages."""

from collections.abc import Sequence

from railmon.agents.run import Run
from railmon.agents.schedule.alerts import NetworkAlerts
from railmon.agents.schedule.blockages import Blockage
from railmon.agents.schedule.orders import Order
from railmon.agents.set_aside.rules import Standing
from railmon.model.advice import RejectedStation
from railmon.model.language import _, ngettext, pgettext
from railmon.model.times import MINUTE_S
from railmon.model.words import capitalised, listed, number_text

_REASONS_IN_WORDS = 2
# A restriction that ends sooner may start and end between two plans.
_SURELY_SEEN_S = 30 * MINUTE_S


class Wording:
    def __init__(self, alerts: NetworkAlerts) -> None:
        self._name = alerts.name
        self._clock = alerts.clock

    def place(self, blockage: Blockage) -> str:
        """With no capital. In English it is a subject; in Russian it says where."""
        event = blockage.restriction and blockage.restriction.event
        if event and event.station:
            return pgettext("where", "station {station}").format(station=self._name(event.station))
        if event and event.section:
            return pgettext("where", "section {section}").format(section=event.section)
        start, end = map(self._name, blockage.links[0])
        return pgettext("where", "link {start}–{end}").format(start=start, end=end)

    def trouble(self, blockage: Blockage) -> str:
        """Such as "station Port is closed until 19:30"."""
        place, restriction = self.place(blockage), blockage.restriction
        if restriction is None:
            train = blockage.stalled and blockage.stalled.facts.train
            return _("{place} is blocked by train {train}").format(place=place, train=train)
        period = self.until(None if blockage.open_ended else restriction.until_s)
        if blockage.start_s:
            period = _("from {time} {until}").format(
                time=self._clock(restriction.start_s), until=period
            )
        if blockage.closed:
            text = _("{place} is closed {period}")
        elif blockage.gap_s:
            text = _("{place} takes a train every {minutes:.0f} min {period}")
        elif restriction.event.speed_kmh:
            text = _("{place} is limited to {speed} km/h {period}")
        else:
            text = _("{place} has only one track open {period}")
        minutes, speed = blockage.gap_s / MINUTE_S, number_text(restriction.event.speed_kmh or 0)
        return text.format(place=place, period=period, minutes=minutes, speed=speed)

    def reopening(self, blockage: Blockage) -> str:
        """The trouble, as the reason to lift a train."""
        if not (blockage.restriction and blockage.closed) or blockage.open_ended:
            return self.trouble(blockage)
        return _("{place} is due to reopen at {time}").format(
            place=self.place(blockage), time=self._clock(blockage.restriction.until_s)
        )

    def until(self, time_s: float | None) -> str:
        if time_s is None:
            return _("until further notice")
        return _("until {time}").format(time=self._clock(time_s))

    def instruction(
        self,
        order: Order,
        run: Run,
        other: str | None,
        meets: bool,
        leaves_s: float | None,
        km: float,
    ) -> str:
        """What to do, as a sentence with no full stop."""
        way = list(map(self._name, order.via))
        if order.kind == "detour" and run.facts.aside:
            text = _("Lift train {train} and send it round from {station} {way} to {end}")
        elif order.kind == "detour":
            text = _("Send train {train} round from {station} {way} to {end}")
        elif order.kind == "lift":
            text = _("Lift train {train} at {station} to leave at {time}")
        elif other and meets:
            text = _(
                "Hold train {train} at {station} until train {other} has arrived, at about {time}"
            )
        elif other:
            text = _(
                "Hold train {train} at {station} until train {other} has gone ahead, "
                "at about {time}"
            )
        elif order.kind == "hold":
            text = _("Hold train {train} at {station} {until}")
        elif order.kind == "delay_forming":
            text = _("Delay forming train {train} at {station} {until}")
        elif run.facts.aside:
            text = _("Leave train {train} set aside at {station}")
        elif order.via and order.station in run.facts.stations:
            text = _(
                "Send train {train} back {km} km from {junction}, to be set aside at {station}"
            )
        elif order.via:
            text = _("Set train {train} aside at {station}, {km} km off its route from {junction}")
        else:
            text = _("Set train {train} aside at {station}")
        return text.format(
            train=run.facts.train,
            station=self._name(order.station),
            other=other,
            time=self._clock(leaves_s or 0),
            until=self.until(leaves_s),
            way=_("by {station}").format(station=way[len(way) // 2])
            if len(way) > 2
            else _("by the direct line"),
            junction=way and way[0],
            end=way and way[-1],
            km=number_text(km),
        )

    def reversing(self, stations: Sequence[str]) -> str:
        names = listed([self._name(station) for station in stations])
        return _("It must reverse at {stations}.").format(stations=names)

    def instead_of(self, earlier: Order) -> str:
        text = (
            _("It is no longer to go round from {station}.")
            if earlier.kind == "detour"
            else _("It is no longer to wait at {station}.")
        )
        return text.format(station=self._name(earlier.station))

    def opposing_first(self, other: str) -> str:
        return _("The single track must first be clear of train {other}.").format(other=other)

    def wait_expected(self, station: str, other: str, time_s: float) -> str:
        return _("Expect it to wait at {station} for train {other} until about {time}.").format(
            station=self._name(station), other=other, time=self._clock(time_s)
        )

    def lift_expected(self, time_s: float) -> str:
        return _("Expect to lift it at about {time}.").format(time=self._clock(time_s))

    def lift_order(self, number: int) -> str:
        return _("It is number {number} in the order of lifting.").format(number=number)

    def relaxed(self, standing: Standing) -> str:
        if standing is Standing.IDLE_CREWS:
            return _("The inspection crews there have less work than their norm.")
        if standing is Standing.BUSY_ON_AVERAGE:
            return _(
                "The schedule shows a track free, but on an average day the station has none to "
                "spare: confirm it with the station."
            )
        return ""

    def unchecked(self, rules: Sequence[str]) -> str:
        return _("Unchecked: {rules}.").format(rules=listed(rules)) if rules else ""

    def passed_over(self, rejected: Sequence[RejectedStation]) -> str:
        parts = [
            _("{station}, {reason}").format(station=self._name(one.station), reason=one.reason)
            for one in rejected[:_REASONS_IN_WORDS]
        ]
        if more := len(rejected) - len(parts):
            parts.append(
                ngettext("{count} more station", "{count} more stations", more).format(count=more)
            )
        return _("Passed over: {stations}.").format(stations="; ".join(parts)) if parts else ""

    def deadline(self, deadline_s: float, certain: bool) -> str:
        text = (
            _("Its deadline, {time}, is lost.")
            if certain
            else _("Its deadline, {time}, is at risk.")
        )
        return text.format(time=self._clock(deadline_s))

    def saves(self, minutes: float) -> str:
        text = _("The plan saves {minutes:.0f} weighted min.")
        return text.format(minutes=minutes) if minutes >= 1 else ""

    def withdrawn(self, order: Order, train: str, why: str) -> str:
        text = {
            "hold": _("Train {train} is no longer to be held at {station}: {why}."),
            "delay_forming": _("Train {train} is no longer to be kept back at {station}: {why}."),
            "set_aside": _("Train {train} is no longer to be set aside at {station}: {why}."),
            "lift": _("Train {train} is no longer to be lifted at {station}: {why}."),
            "detour": _("Train {train} is no longer to be sent round from {station}: {why}."),
        }[order.kind]
        return text.format(train=train, station=self._name(order.station), why=why)

    def blocked(
        self, blockage: Blockage, trains: list[str], before: str | None, due_s: float, advised: bool
    ) -> str:
        """`before` is the first train's last station short of the blockage, unless it is past."""
        text = ngettext(
            "{trouble}, and {count} train must wait ({trains}); "
            "it is due to leave {station} at {time}.",
            "{trouble}, and {count} trains must wait ({trains}); "
            "the first is due to leave {station} at {time}.",
            len(trains),
        )
        if before is None:
            text = ngettext(
                "{trouble}, and {count} train must wait ({trains}); "
                "it is already on the approach, and due at {time}.",
                "{trouble}, and {count} trains must wait ({trains}); "
                "the first is already on the approach, and due at {time}.",
                len(trains),
            )
        summary = text.format(
            trouble=capitalised(self.trouble(blockage)),
            count=len(trains),
            trains=listed(trains),
            station=before and self._name(before),
            time=self._clock(due_s),
        )
        if advised:
            return f"{summary} " + _("Follow the advice, and keep the running lines clear.")
        return f"{summary} " + _("Keep the running lines short of it clear.")

    def unblocked(self, blockage: Blockage) -> str:
        """What is true if this is the last that is seen of it."""
        if blockage.start_s and blockage.end_s > _SURELY_SEEN_S:
            text = _("{place}: the announced restriction is called off, or moved.")
        elif blockage.closed:
            text = _("{place}: the closure is over.")
        else:
            text = _("{place}: the restriction is over.")
        return text.format(place=capitalised(self.place(blockage)))

    def all_placed(self, blockage: Blockage) -> str:
        text = _("No train that is held up by {place} lacks a station any longer.")
        return text.format(place=self.place(blockage))

    def no_station(
        self, blockage: Blockage, train: str, due_s: float, rejected: Sequence[RejectedStation]
    ) -> str:
        summary = _(
            "Train {train} must wait, as {trouble}, and no station on its way can take it. Free a "
            "track before it stands on the running line, from about {time}."
        ).format(train=train, trouble=self.trouble(blockage), time=self._clock(due_s))
        return f"{summary} {self.passed_over(rejected)}".strip()
