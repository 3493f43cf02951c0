"""What alerts say about one flow: what is wrong, where, when and what to do."""

from railmon.agents.alert_store import AlertStore
from railmon.model.alerts import Deviation
from railmon.model.language import _, ngettext


def _cars_text(cars: float) -> str:
    count = round(cars)
    return (
        ngettext("{cars} car", "{cars} cars", count).format(cars=count) if count else _("no cars")
    )


class Wording:
    def __init__(self, origin: str, destination: str, alert_store: AlertStore) -> None:
        self._names = {"origin": origin, "flow": f"{origin} → {destination}"}
        self._alert_store = alert_store

    def surplus(self, since_s: float, cars: float, expected: float) -> str:
        sentence = _(
            "Surplus on {flow}: {cars} since {time}, against {expected} expected. Keep the "
            "regular cars on their route, send the rest as advised, and check tracks and "
            "locomotives at {origin}."
        )
        return self._fill(sentence, since_s, cars, expected=round(expected))

    def oversize(self, cars: int, usual: float) -> str:
        sentence = _(
            "Surplus on {flow}: a group of {cars} at {time}, against a usual {usual}. Keep the "
            "regular cars on their route, send the rest as advised, and check tracks and "
            "locomotives at {origin}."
        )
        return self._fill(sentence, self._alert_store.now_s, cars, usual=round(usual))

    def shortfall(self, since_s: float, cars: float, expected: float) -> str:
        sentence = _(
            "Shortfall on {flow}: {cars} since {time}, against {expected} expected. Ask {origin} "
            "what is holding the cars, and free the paths and locomotives kept for them."
        )
        return self._fill(sentence, since_s, cars, expected=round(expected))

    def off_time(self, time_s: float, cars: int, usual_minute: int) -> str:
        sentence = _(
            "Off-time group on {flow}: {cars} ready at {time}; the nearest usual time is {usual}. "
            "Find it a path and a locomotive, or hold it at {origin} for the next regular train."
        )
        usual = f"{usual_minute // 60:02}:{usual_minute % 60:02}"
        return self._fill(sentence, time_s, cars, usual=usual)

    def unplanned(self, time_s: float, cars: int) -> str:
        sentence = _(
            "Unplanned flow {flow}: {cars} ready at {time}, on a flow that is neither listed nor "
            "seen lately. Confirm the destination with {origin} and find a path. List the flow if "
            "it is to stay."
        )
        return self._fill(sentence, time_s, cars)

    def back_to_normal(self, end_s: float, cars: float, expected: float) -> str:
        sentence = _(
            "{flow} is regular again since {time}. The disturbance brought {cars}, against "
            "{expected} expected."
        )
        return self._fill(sentence, end_s, cars, expected=round(expected))

    def new_normal(self, since_s: float, cars_per_day: float, listed: bool) -> str:
        if not cars_per_day:
            sentence = _("{flow} has had no cars since {time}, and is taken to have ended.")
        else:
            sentence = _(
                "{flow} has run at about {cars} a day since {time}, which is now taken as normal."
            )
            if listed:
                sentence += " " + _("Update its cars_per_day in the network.")
        return self._fill(sentence, since_s, max(1, cars_per_day))

    def notice_over(self, deviation: Deviation) -> str:
        if deviation == "unplanned":
            sentence = _("{flow} is now known, and its pattern is being learned.")
        else:
            sentence = _("{flow} has had no group at an unusual time for a day.")
        return sentence.format(**self._names)

    def superseded(self, deviation: Deviation) -> str:
        if deviation == "surplus":
            sentence = _("{flow} now has a surplus, which takes this alert's place.")
        else:
            sentence = _("{flow} now has a shortfall, which takes this alert's place.")
        return sentence.format(**self._names)

    def _fill(self, sentence: str, time_s: float, cars: float, **others: int | str) -> str:
        time = self._alert_store.clock(time_s)
        return sentence.format(time=time, cars=_cars_text(cars), **self._names, **others)
