"""What alerts say about one flow: what is wrong, where, when and what to do."""

from railmon.agents.alert_store import AlertStore
from railmon.model.alerts import Deviation


def cars_text(cars: float) -> str:
    count = round(cars)
    return "1 car" if count == 1 else f"{count or 'no'} cars"


class Wording:
    def __init__(self, origin: str, destination: str, alert_store: AlertStore) -> None:
        self._origin = origin
        self._flow = f"{origin} → {destination}"
        self._alert_store = alert_store

    def surplus(self, since_s: float, cars: float, expected: float) -> str:
        return self._surplus(self._count(since_s, cars, expected))

    def oversize(self, cars: int, usual: float) -> str:
        now = self._alert_store.clock(self._alert_store.now_s)
        return self._surplus(f"a group of {cars} cars at {now}, against a usual {usual:.0f}")

    def shortfall(self, since_s: float, cars: float, expected: float) -> str:
        return (
            f"Shortfall on {self._flow}: {self._count(since_s, cars, expected)}. Ask "
            f"{self._origin} what is holding the cars, and free the paths and locomotives kept "
            "for them."
        )

    def off_time(self, time_s: float, cars: int, usual_minute: int) -> str:
        return (
            f"Off-time group on {self._flow}: {cars_text(cars)} ready at "
            f"{self._alert_store.clock(time_s)}; the nearest usual time is {usual_minute // 60:02}:"
            f"{usual_minute % 60:02}. Find it a path and a locomotive, or hold it at "
            f"{self._origin} for the next regular train."
        )

    def unplanned(self, time_s: float, cars: int) -> str:
        return (
            f"Unplanned flow {self._flow}: {cars_text(cars)} ready at "
            f"{self._alert_store.clock(time_s)}, "
            f"on a flow that is neither listed nor seen lately. Confirm the destination with "
            f"{self._origin} and find a path. List the flow if it is to stay."
        )

    def back_to_normal(self, end_s: float, cars: float, expected: float) -> str:
        return (
            f"{self._flow} is regular again since {self._alert_store.clock(end_s)}. "
            f"The disturbance "
            f"brought {cars_text(cars)}, against {expected:.0f} expected."
        )

    def new_normal(self, since_s: float, cars_per_day: float, listed: bool) -> str:
        since = self._alert_store.clock(since_s)
        if not cars_per_day:
            return f"{self._flow} has had no cars since {since}, and is taken to have ended."
        return (
            f"{self._flow} has run at about {cars_per_day:.0f} cars a day since {since}, which is "
            f"now taken as normal.{' Update its cars_per_day in the network.' if listed else ''}"
        )

    def notice_over(self, deviation: Deviation) -> str:
        if deviation == "unplanned":
            return f"{self._flow} is now known, and its pattern is being learned."
        return f"{self._flow} has had no group at an unusual time for a day."

    def superseded(self, deviation: Deviation) -> str:
        return f"{self._flow} now has a {deviation}, which takes this alert's place."

    def _surplus(self, what: str) -> str:
        return (
            f"Surplus on {self._flow}: {what}. Keep the regular cars on their route, send the "
            f"rest as advised, and check tracks and locomotives at {self._origin}."
        )

    def _count(self, since_s: float, cars: float, expected: float) -> str:
        since = self._alert_store.clock(since_s)
        return f"{cars_text(cars)} since {since}, against {expected:.0f} expected"
