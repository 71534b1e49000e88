# SPDX-License-Identifier: GPL-3.0-or-later
"""One set of tracks in x and y, from all radars' measurements of each frame.

Tracks move at a steady velocity with white acceleration. They and the newly proposed ones then
claim their measurements, the best supported first. A false crossing lives on other objects'
echoes, so by its turn it has too few left.

Two objects in one cell of a radar give it a merged echo, which lies near both and fits neither.
Such an echo hardly moves a track, and counts for no new one that has few other ranges.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..common import Index, Real
from ..io.tables import Table, as_table
from .association import GATE, Expected, Matches, States, joined
from .births import proposed
from .diagnosis import Diagnosis
from .layout import Layout
from .measurements import NONE, Errors, Measurements

MAX_TRACKS = 2000
_TO_START, _TO_GO_ON = 3, 2  # the support that it needs, if so much can be had
CONFIRMED, _STILL_SHOWN, _FORGOTTEN = 3, 3, 10  # updates
_EAGER_TRIES, _TRIES_EVERY = 4, 3  # for new tracks. After so many in vain, in every third update
_SURE = 4  # support, from which a track accounts for the echoes in its cells
_MERGED_TRUST = 0.03
# A new state is fitted to its measurements, so it has to beat a known one by a margin.
_KNOWN_BONUS, _CONFIRMED_FACTOR = 0.3, 1.3
_PATH_RANK, _ANGLE_RANK = 0.5, 0.125  # an angle is far coarser, and often fits by chance
_MANOEUVRE_S, _WANDER = 0.1, 0.1  # for which an acceleration lasts, and m² a second
_SAME_PLACE_M, _SAME_YOUNG_M = 2.0, 0.2  # for a confirmed track, and for one that is not yet


def _disturbed(
    expected: Expected, matches: Matches, seen: Measurements
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The echoes in the cell of several tracks, and those in the cell of one that has no match.

    Each is [measurement], with one more that stands for none.
    """
    track, echo = expected.in_cells_of(np.flatnonzero(matches.supports.sum(axis=1) >= _SURE))
    is_unmatched, size = matches.hits[track, seen.pair[echo]] < 0, len(seen) + 1
    return np.bincount(echo, minlength=size) > 1, np.bincount(echo, is_unmatched, size) > 0


class Tracker:
    """Give `update` the frames in order.

    Attributes:
        started: How many tracks it has confirmed.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout, self.started, self.updates = layout, 0, 0
        self._errors = Errors(layout)
        self._diagnosis = Diagnosis(layout)
        self._states = States(np.zeros((0, 4)), np.zeros((0, 4, 4)))
        self._hits = self._misses = np.zeros(0, int)
        self._numbers = np.zeros(0, int)  # from 1, once confirmed
        self._time_s: float | None = None
        self._tries = self._in_vain = 0

    def warnings(self) -> list[str]:
        return self._diagnosis.warnings()

    def update(self, frame: int, rows: Real = NONE) -> Table:
        """The confirmed tracks at the frame's start, with the columns of tracks.csv."""
        layout = self.layout
        self._predict(time_s := layout.time_s(frame))
        seen = Measurements(self._errors, layout.sites.at(time_s), self._errors.usable(rows))
        self._misses = self._misses + 1
        if len(seen):
            self._take(seen)
        self.updates += 1
        self._keep(self._misses <= np.where(self._numbers, _FORGOTTEN, 1))
        fresh = (self._numbers == 0) & (self._hits >= CONFIRMED)
        self._numbers[fresh] = self.started + 1 + np.arange(fresh.sum())
        self.started += int(fresh.sum())
        return self._table(frame)

    def _predict(self, time_s: float) -> None:
        step, self._time_s = 0 if self._time_s is None else time_s - self._time_s, time_s
        moves, span = np.eye(4) + step * np.eye(4, k=2), abs(step)
        drive = self.layout.settings.acceleration**2 * _MANOEUVRE_S * span
        noise = np.diag([drive * span**2 / 3 + _WANDER * span] * 2 + [drive] * 2)
        noise += drive * step / 2 * (np.eye(4, k=2) + np.eye(4, k=-2))
        means, covariances = self._states
        self._states = States(means @ moves.T, moves @ covariances @ moves.T + noise)

    def _keep(self, kept: NDArray[np.bool_]) -> None:
        self._states = self._states.only(at := np.flatnonzero(kept)[:MAX_TRACKS])
        self._numbers, self._hits, self._misses = (
            self._numbers[at],
            self._hits[at],
            self._misses[at],
        )

    def _take(self, seen: Measurements) -> None:
        expected, known = Expected(self._states, seen), len(self._numbers)
        matches = expected.match()
        is_merged, is_stray = _disturbed(expected, matches, seen)
        trust = np.where(is_merged[matches.hits], _MERGED_TRUST, 1)
        states = expected.corrected(matches, trust=trust)
        needs = np.full(known, min(_TO_GO_ON, seen.most_support))
        needs[self._numbers == 0] = to_start = min(_TO_START, max(seen.most_support, 2))
        is_weak = matches.supports.sum(axis=1) < np.maximum(needs, to_start)
        is_free = ~is_stray
        is_free[matches.hits[~is_weak]] = False
        is_due = self._in_vain < _EAGER_TRIES or not self.updates % _TRIES_EVERY
        self._tries, self._in_vain = self._tries + is_due, self._in_vain + is_due
        if is_due and (new := proposed(seen, is_free[:-1], self._tries - 1, to_start)):
            states = joined(states, new[0])
            matches = Matches._make(map(np.concatenate, zip(matches, new[1], strict=True)))
            needs = np.append(needs, np.full(len(new[0].means), to_start))
        is_young = np.pad(self._numbers, (0, len(needs) - known)) == 0
        is_doubtful = is_young & ((matches.hits >= 0) @ seen.weights < _SURE)
        counts = ~(is_doubtful[:, None] & is_stray[matches.hits])
        matches = matches._replace(supports=matches.supports * counts)
        is_held, is_claimed = self._claim(states, matches, needs, seen)
        shown = np.flatnonzero(is_held[:known] & (self._numbers > 0))
        if np.any(is_held[:known] != (self._numbers > 0)):  # a young one lasts, or an old one fails
            self._in_vain = 0
        self._diagnosis.add(seen, states.only(shown), matches.only(shown), is_claimed)

        # One that has lost its measurements to others goes on as predicted, unless it is a double.
        lost = np.flatnonzero(~is_held[:known])
        is_double = matches.supports[lost].sum(axis=1) >= to_start
        states.means[lost], states.covariances[lost] = self._states.only(lost)
        self._misses[lost[is_double]] += _STILL_SHOWN
        self._misses[is_held[:known]] = 0
        self._states, more = states, len(needs) - known
        self._hits = np.pad(self._hits, (0, more)) + is_held
        self._numbers, self._misses = (
            np.pad(self._numbers, (0, more)),
            np.pad(self._misses, (0, more)),
        )
        self._hand_on(lost, known + np.flatnonzero(is_held[known:]))
        self._keep(is_held | (np.arange(len(needs)) < known))

    def _claim(
        self, states: States, matches: Matches, needs: Real, seen: Measurements
    ) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Which states keep enough support, and which measurements those have taken."""
        worth = _PATH_RANK * (matches.supports > 0) + _ANGLE_RANK * (matches.supports > 1)
        ranks, known = np.sum(worth * (1 - matches.costs / (2 * GATE)), axis=1), len(self._numbers)
        is_able = matches.supports.sum(axis=1) >= needs
        ranks[:known] = (ranks[:known] + _KNOWN_BONUS) * _CONFIRMED_FACTOR ** (self._numbers > 0)
        ranks += self._preference(states.means[:, :2], seen.sites[:, :2])
        is_free, is_held = np.ones(len(seen) + 1, bool), np.zeros(len(ranks), bool)
        for n in np.flatnonzero(is_able)[np.argsort(-ranks[is_able])].tolist():
            if matches.supports[n] @ is_free[hits := matches.hits[n]] >= needs[n]:
                is_held[n], is_free[hits] = True, False
        return is_held, ~is_free[:-1]

    def _preference(self, places: Real, sites: Real) -> Real:
        """Among mirror images: in front of the radars, or else amid them, or else at a higher y."""
        layout = self.layout
        looks = (
            np.array([each is not None for each in layout.headings_deg]) | self._errors.has_angles
        )
        ahead = np.column_stack([np.cos(layout.headings), np.sin(layout.headings)])
        in_front = np.einsum("puk,uk->pu", places[:, None] - sites, ahead) > 0
        away = places - sites.mean(axis=0)
        by_place = 0.01 * (away @ (0.1, 1)) - np.hypot(*away.T)
        return np.asarray(0.05 * np.mean(in_front * looks, axis=1) + 0.02 * np.tanh(by_place / 300))

    def _hand_on(self, lost: Index, born: Iterable[int]) -> None:
        """An object that is found anew, as after a sharp turn, keeps its number and its hits."""
        means, covariances = self._states
        for n in born if lost.size else ():
            spreads = np.sqrt(covariances[lost, 0, 0] + covariances[n, 0, 0] + covariances[n, 1, 1])
            reach = np.where(self._numbers[lost], _SAME_PLACE_M + 3 * spreads, _SAME_YOUNG_M)
            beyond = np.hypot(*(means[lost, :2] - means[n, :2]).T) - reach
            beyond[self._hits[lost] == 0] = np.inf
            if (near := np.flatnonzero(beyond < 0)).size:
                old = lost[near[np.lexsort((beyond[near], self._numbers[lost[near]] == 0))[0]]]
                self._numbers[n], self._numbers[old] = self._numbers[old], 0
                self._hits[n], self._hits[old] = self._hits[n] + self._hits[old], 0
                self._misses[old] = _FORGOTTEN

    def _table(self, frame: int) -> Table:
        shown = np.flatnonzero((self._numbers > 0) & (self._misses <= _STILL_SHOWN))
        means, covariances = self._states.only(shown := shown[np.argsort(self._numbers[shown])])
        layout, frame_s = self.layout, self.layout.waveform.frame_duration_s
        x, y = (means[:, :2] - means[:, 2:] * layout.frame_interval_s / 2).T
        x_sd, y_sd = np.sqrt(covariances[:, [0, 1], [0, 1]] + layout.settings.position_error_m**2).T
        columns: dict[str, ArrayLike] = {"frame": frame, "time_s": layout.clock(frame * frame_s)}
        columns |= {"track": self._numbers[shown], "x_m": x, "y_m": y}
        columns |= {"vx_mps": means[:, 2], "vy_mps": means[:, 3], "x_sd_m": x_sd, "y_sd_m": y_sd}
        return as_table(columns | {"xy_correlation": covariances[:, 0, 1] / x_sd / y_sd})


def no_tracks(layout: Layout) -> Table:
    return Tracker(layout).update(0)
