# SPDX-License-Identifier: GPL-3.0-or-later
"""Proposes new tracks, from the echoes that no track has taken.

Two radars' ranges cross in two places. So do the ellipses of two paths to one radar, and a range
with its angle gives one place or two. Most crossings are false. So each is tried against the other
pairs of UEs, and only the best go on.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

from ..common import Index, Real
from .association import GATE, Expected, Matches, States
from .measurements import ANGLE, PATH, RECEIVER, SENDER, Measurements

_MOST_PAIRS, _MOST_CROSSINGS = 6, 8192  # in one update; later ones take the others
_MOST_TRIED, _MOST_UNCONFIRMED = 96, 8
_MOST_BISTATIC = 4  # UEs whose paths between each other it tries in one update
_PASSES = 3
_VAGUE = np.diag([100.0, 100, 50, 50]) ** 2  # m and m/s


def _crossings(own: Measurements, first: Index, second: Index) -> tuple[Real, Index, Index]:
    """The places, and the two measurements of each."""
    a, b = (each.ravel() for each in np.meshgrid(first, second))
    start, end = (own.sites[int(own.rows[each[0], RECEIVER]), :2] for each in (first, second))
    base = max(float(np.hypot(*(end - start))), 1e-3)
    near, far = own.rows[a, PATH] / 2, own.rows[b, PATH] / 2
    along = (near**2 - far**2 + base**2) / (2 * base)
    slack = 2 * np.sqrt(own.variances[0][a] + own.variances[0][b])
    meet = (near + far > base - slack) & (abs(near - far) < base + slack)
    aside = np.sqrt(np.maximum(near**2 - along**2, slack**2))[meet]
    unit, along = (end - start) / base, along[meet]
    sides = [
        start + np.outer(along, unit) + np.outer(s * aside, unit[::-1] * (-1, 1)) for s in (1, -1)
    ]
    return np.vstack(sides), np.tile(a[meet], 2), np.tile(b[meet], 2)


def _ellipses(seen: Measurements, first: Index, second: Index) -> tuple[Real, Index, Index]:
    """The same for two senders. From the radar, an ellipse lies k / (path - sender . u) along u."""
    a, b = (each.ravel() for each in np.meshgrid(first, second))
    places = seen.sites[:, :2] @ (1, 1j)
    radar = places[int(seen.rows[first[0], RECEIVER])]
    s, t = (places[int(seen.rows[each[0], SENDER])] - radar for each in (first, second))
    p, q = seen.rows[a, PATH], seen.rows[b, PATH]
    k, m = (p**2 - abs(s) ** 2) / 2, (q**2 - abs(t) ** 2) / 2
    normal, offset = k * t - m * s, k * q - m * p  # they meet where normal . u = offset
    meet = (k > 0) & (m > 0) & (abs(offset) < abs(normal))
    spread = np.arccos(offset[meet] / abs(normal[meet]))
    toward = np.exp(1j * (np.angle(normal[meet]) + np.array([spread, -spread])))
    found = (radar + toward * k[meet] / (p[meet] - (s * toward.conj()).real)).ravel()
    return np.column_stack([found.real, found.imag]), np.tile(a[meet], 2), np.tile(b[meet], 2)


def _bearings(own: Measurements, free: Index) -> tuple[Real, Index, Index]:
    """The same. A line of antennas cannot tell its front from its back."""
    free = free[np.isfinite(own.values[2][free])]
    angles = np.radians(own.rows[free, ANGLE])
    if own.errors.is_line:
        free, angles = np.tile(free, 2), np.append(angles, np.pi - angles)
    radars = own.rows[free, RECEIVER].astype(int)
    angles += own.errors.layout.headings[radars]
    toward = np.column_stack([np.cos(angles), np.sin(angles)])
    return own.sites[radars, :2] + toward * own.rows[free, PATH, None] / 2, free, free


def _seeds(free: Measurements, turn: int) -> tuple[Real, Index, Index]:
    groups = np.split(np.arange(len(free)), np.flatnonzero(np.diff(free.pair)) + 1)
    own = [groups[n] for n in np.flatnonzero(free.is_own)]
    hubs = np.unique(free.receivers[~free.is_own])
    hub = hubs[turn % hubs.size] if hubs.size else -1
    at_hub = [groups[n] for n in np.flatnonzero(free.receivers == hub)]
    found = [_bearings(free, np.flatnonzero(free.is_own[free.pair]))]
    for crossed, some in (_crossings, own), (_ellipses, at_hub):
        pairs = list(itertools.combinations(some, 2))
        for n in range(min(len(pairs), _MOST_PAIRS)):
            first, second = pairs[(_MOST_PAIRS * turn + n) % len(pairs)]
            most = max(1, _MOST_CROSSINGS // (2 * _MOST_PAIRS * len(second)))
            found.append(crossed(free, np.roll(first, -turn * most)[:most], second))
    places, first, second = map(np.concatenate, zip(*found, strict=True))
    return places, first, second


def proposed(
    seen: Measurements, is_free: NDArray[np.bool_], turn: int, needed: float
) -> tuple[States, Matches] | None:
    """`turn` counts the updates, so that what does not fit into one is tried in another.

    Each has the support `needed` at least.
    """
    is_chosen = (np.arange(len(seen.sites)) - turn) % len(seen.sites) < _MOST_BISTATIC
    is_tried = seen.is_own | (is_chosen[seen.receivers] & is_chosen[seen.senders])
    if not (is_free := is_free & is_tried[seen.pair]).any():
        return None
    free = seen.only(is_free)
    places, first, second = _seeds(free, turn)
    if not len(places):
        return None
    vague = States(np.pad(places, [(0, 0), (0, 2)]), np.tile(_VAGUE, (len(places), 1, 1)))
    hits, each = np.full((len(places), len(free.receivers)), -1), np.arange(len(places))
    hits[each, free.pair[first]], hits[each, free.pair[second]] = first, second
    supports = (hits >= 0) * (1.0 + (first == second))[:, None]
    states = Expected(vague, free).corrected(Matches(hits, 0.0 * hits, supports))

    trial = Expected(states, free).match()
    support = np.sum(trial.supports * (1 - trial.costs / (2 * GATE)), axis=1)
    order = np.roll(each, -turn * _MOST_UNCONFIRMED)
    order = order[np.argsort(-support[order], kind="stable")]
    # Where a third pair could confirm a crossing and has not, it is hardly worth more tries.
    hopeful = _MOST_TRIED if seen.most_support < 4 else np.sum(support > 2) + _MOST_UNCONFIRMED
    best = order[: min(int(hopeful), _MOST_TRIED)]
    states, vague = states.only(best), vague.only(best)
    for _ in range(_PASSES):
        matches = (expected := Expected(states, seen)).match()
        # One that has lost its support would be vague again, and then match anything.
        kept = np.flatnonzero(matches.supports.sum(axis=1) >= needed)
        states = expected.corrected(matches, vague).only(kept)
        vague, matches = vague.only(kept), matches.only(kept)
    return states, matches
