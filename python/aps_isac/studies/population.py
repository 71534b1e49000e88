# SPDX-License-Identifier: GPL-3.0-or-later
"""Random cells: channel lengths as the paper draws them, and how many UEs are then admitted."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..common import Index
from ..common.noise import Stream, generator
from ..mac.allocation import Allocation, allocate
from ..phy.waveform import Waveform
from .engine.comparison import Estimate, moments
from .engine.study import Result, Settings, Task, batches, means

DISTRIBUTIONS = ("gamma", "normal", "mirrored-gamma")
SCHEMES = ("aps", "ps", "ci")
# The paper's shapes at a prefix of 16. They are stretched with the prefix.
_PAPERS_CP, _NORMAL_DEVIATION, _GAMMA_SHAPE, _GAMMA_SCALE = 16, 2.1, 2, 2


def draw_lengths(rng: np.random.Generator, distribution: str, cp: int, count: int) -> Index:
    """Channel lengths, rounded and cut to lie from 1 to cp - 1."""
    if distribution == "normal":
        lengths = rng.normal(_PAPERS_CP / 2, _NORMAL_DEVIATION, count)
    else:
        lengths = rng.gamma(_GAMMA_SHAPE, _GAMMA_SCALE, count)
        lengths = lengths if distribution == "gamma" else _PAPERS_CP - lengths
    return np.asarray(np.clip(np.rint(lengths * cp / _PAPERS_CP), 1, cp - 1), int)


def _below(distribution: str, x: Any) -> Any:
    from scipy.special import gammainc, ndtr

    if distribution == "normal":
        return ndtr((x - _PAPERS_CP / 2) / _NORMAL_DEVIATION)
    if distribution == "gamma":
        return gammainc(_GAMMA_SHAPE, x / _GAMMA_SCALE)
    return 1 - gammainc(_GAMMA_SHAPE, (_PAPERS_CP - x) / _GAMMA_SCALE)


def expected_ues(distribution: str, subcarriers: int, cp: int, guard: int = 0) -> float:
    """The exact mean under `aps`: the chance that a window ends at a sample, summed over all."""
    edges = _below(distribution, (np.arange(1, cp - 1) + 0.5) * _PAPERS_CP / cp)
    chances = np.concatenate([np.zeros(guard), np.diff(edges, prepend=0, append=1)])  # [width - 1]
    ends = np.zeros(subcarriers + 1)
    ends[0] = 1
    for sample in range(1, subcarriers + 1):
        earlier = ends[max(0, sample - chances.size) : sample][::-1]
        ends[sample] = np.sum(earlier * chances[: earlier.size])
    return float(ends[1:].sum())


def full_cell(
    waveform: Waveform, distribution: str, rng: np.random.Generator, guard: int = 0
) -> Allocation:
    """Offers the allocator UEs until one more would overfill any scheme."""
    lengths = draw_lengths(rng, distribution, waveform.cp, waveform.subcarriers + 1)
    enough = int(np.searchsorted(np.cumsum(lengths), waveform.subcarriers)) + 2
    if waveform.scheme != "aps":
        enough = waveform.subcarriers // waveform.cp + 1
    return allocate(waveform, lengths[:enough].tolist(), guard=guard)


def count_admitted(
    waveform: Waveform, distribution: str, guard: int, seed: int, trials: range
) -> Result:
    """`ues[scheme]`: the moments of the number admitted."""
    place = waveform.subcarriers, waveform.cp, DISTRIBUTIONS.index(distribution)
    waveforms = [replace(waveform, scheme=scheme) for scheme in SCHEMES]

    def count(each: Waveform, trial: int) -> int:
        rng = generator(seed, Stream.TRIAL, *place, trial)
        return len(full_cell(each, distribution, rng, guard).admitted)

    return {"ues": moments([[count(each, trial) for each in waveforms] for trial in trials])}


def count_tasks(settings: Settings, distribution: str, subcarriers: int, cp: int) -> list[Task]:
    waveform = waveform_of(subcarriers=subcarriers, cp=cp)
    allocate(waveform, [], guard=settings["guard"])  # refuses a guard that is too long
    return batches(count_admitted, settings, waveform, distribution, settings["guard"])


def admitted(results: Sequence[Result]) -> dict[str, Estimate]:
    """The mean number of UEs under each scheme, from the results of `count_tasks`."""
    return dict(zip(SCHEMES, means(results, "ues"), strict=True))


def waveform_of(**fields: Any) -> Waveform:
    """A waveform for a study whose results are in samples, whatever the rate and the carrier."""
    usual: dict[str, Any] = {"symbols": 1, "sample_rate": 7.68e6, "carrier": 24e9}
    return Waveform(**usual | fields)


def doublings(first: int, last: int) -> Iterator[int]:
    """first, 2 first, 4 first, ... and `last`."""
    while first < last:
        yield first
        first *= 2
    yield last


def fraction(ratio: float) -> str:
    return f"1/{round(1 / ratio)}"
