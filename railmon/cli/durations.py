"""Lengths of time on the command line."""

import re

import click

from railmon.model.times import DAY_S, HOUR_S, MINUTE_S

_UNITS_S = {"d": DAY_S, "h": HOUR_S, "min": MINUTE_S, "m": MINUTE_S, "s": 1.0}
_PART = re.compile(r"(\d+(?:\.\d+)?)\s*(d|h|min|m|s)\s*")
_LONGEST_S = 3660 * DAY_S


class Duration(click.ParamType):
    """A length such as 90s, 30m, 1.5h or 1h30m, as whole seconds."""

    name = "duration"

    def convert(
        self, value: object, param: click.Parameter | None, ctx: click.Context | None
    ) -> int:
        text = str(value).strip().lower()
        seconds = sum(float(number) * _UNITS_S[unit] for number, unit in _PART.findall(text))
        if _PART.sub("", text) or not 1 <= seconds <= _LONGEST_S:
            self.fail(f"{value!r} is not a length from 1s to 3660d, such as 30m or 2h", param, ctx)
        return round(seconds)
