"""How much of the delay that the schedule of all trains foresaw came true, line by line.

Learned times already hold the usual waits, a feed may omit trains, and a link may be drafted
wrongly. So a forecast takes only the share of a scheduled delay that past trains have borne out.
"""

from functools import cached_property

import numpy as np

from railmon.agents.network_index import Floats, Ints, NetworkIndex
from railmon.model.times import MINUTE_S

# Short and long delays have records of their own.
_BAND_BOUNDS_S = np.array([5, 15, 45]) * MINUTE_S
_BANDS = len(_BAND_BOUNDS_S) + 1
_SHARES = np.linspace(0.0, 1.0, 5)  # an outcome counts for the nearest of these
_FADING = 0.99  # each outcome leaves the line's earlier ones this much of their weight
# A line leans on all lines of its sort, as on this many outcomes of its own. Before any outcome,
# delays are believed where the network states the tracks, and not where they are guessed.
_LIKE_LINES_OUTCOMES, _PRIOR_OUTCOMES = 20.0, 10.0
_SORTS = 4  # single track or not, guessed or not


class WaitRecord:
    """A *line* is a section. Links outside any section make up one line for each sort."""

    def __init__(self, network_index: NetworkIndex) -> None:
        self._network_index = network_index
        self._outcomes: dict[str, Floats] = {}  # by line: by band, how many bore out each share
        self._shares: Floats | None = None  # by line and band

    @cached_property
    def _lines(self) -> tuple[Ints, list[str], Ints]:
        """Each link leg's line, and each line's name and sort."""
        index = self._network_index
        line_of_leg = np.zeros(len(index.leg_s), np.int64)
        lines: dict[tuple[str, int], int] = {}
        for (start, end), leg in index.link_legs.items():
            link, directions = index.network.neighbours[start][end], index.leg_directions[leg]
            section = index.directions[directions[0]].section.id if directions else ""
            sort = (link.tracks == 1) + 2 * ("tracks" in link.guessed)
            line_of_leg[leg] = lines.setdefault((section, sort), len(lines))
        names = [f"{section}\t{sort}" for section, sort in lines]
        return line_of_leg, names, np.array([sort for _, sort in lines], np.int64)

    def shares(self, legs: Ints, delays_s: Ints) -> Floats:
        """The share to believe of each delay, which a train has on entering or running a link."""
        if self._shares is None:
            self._shares = self._medians()
        shares: Floats = self._shares[self._lines[0][legs], _BAND_BOUNDS_S.searchsorted(delays_s)]
        return shares

    def note(self, leg: int, delay_s: float, actual_delay_s: float) -> None:
        line_of_leg, names, _ = self._lines
        name = names[line_of_leg[leg]]
        if name not in self._outcomes:
            self._outcomes[name] = np.zeros((_BANDS, len(_SHARES)))
        outcomes = self._outcomes[name][_BAND_BOUNDS_S.searchsorted(delay_s)]
        outcomes *= _FADING
        outcomes[round(min(max(actual_delay_s / delay_s, 0.0), 1.0) * (len(_SHARES) - 1))] += 1
        self._shares = None

    def _medians(self) -> Floats:
        """The median share is the one that would have made the least error."""
        _, names, sorts = self._lines
        none = np.zeros((_BANDS, len(_SHARES)))
        own = np.array([self._outcomes.get(name, none) for name in names])
        like = np.zeros((_SORTS, *none.shape))
        like[:2, :, -1] = like[2:, :, 0] = _PRIOR_OUTCOMES
        np.add.at(like, sorts, own)
        like *= _LIKE_LINES_OUTCOMES / like.sum(axis=2, keepdims=True)
        below = (own + like[sorts]).cumsum(axis=2)
        medians: Floats = _SHARES[(2 * below >= below[..., -1:]).argmax(axis=2)]
        return medians

    def save(self) -> dict[str, list[list[float]]]:
        return {name: outcomes.tolist() for name, outcomes in self._outcomes.items()}

    def load(self, saved: dict[str, list[list[float]]]) -> None:
        self._outcomes |= {name: np.array(outcomes) for name, outcomes in saved.items()}
        self._shares = None
