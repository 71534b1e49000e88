# SPDX-License-Identifier: GPL-3.0-or-later
"""What `summary.json` says before any signal is processed: the plan, and its warnings."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from .._version import __version__
from ..common.units import amplitude, decibels
from ..mac.allocation import AUTO, fits_by_scheme
from ..phy.antennas.array import angle_axis_deg, look_alikes
from ..phy.radar.link_budget import is_erased
from ..phy.waveform import (
    Waveform,
    ofdm,
    pilot_digest,
    pilot_is_white,
    pilot_repeats,
    pilots_alone,
    shared_pilot,
)
from ..phy.waveform.cover_codes import cover_prime
from ..phy.waveform.numerology import MAX_FRAME_SAMPLES, MAX_SYMBOLS
from ..scenario import Scenario
from ..scenario.ues import Ue
from ..sim.echoes import heard_paths
from ..sim.targets import Target
from .scene.plan import scene_problems

FORMAT = 1
SUMMARY, REPORT, LAST_FRAME = "summary.json", "report.html", "last_frame.h5"
SWEEP, CHECK = "sweep.csv", "check.json"
Summary = dict[str, Any]
_MOST_GHOSTS = 256
_HIGH_PEAK_DB = 15
_LEAST_COVERED_SYMBOLS = 16
_LEAST_PILOTS = 4
LIMITS = (
    "spacing_hz",
    "frame_duration_s",
    "range_resolution_m",
    "prefix_range_m",
    "unambiguous_range_m",
    "velocity_resolution_mps",
    "max_velocity_mps",
)


def plan_summary(cell: Scenario, command: str) -> Summary:
    return {
        "format": FORMAT,
        "version": __version__,
        "command": command,
        "scenario": cell.to_dict(),
        "ues": [asdict(each) | _data_of(cell, u) for u, each in enumerate(cell.allocation)],
        "fits": fits_by_scheme(cell.allocation, {ue.name: ue.taps for ue in cell.ues}),
        "limits": {key: getattr(cell.waveform, key) for key in LIMITS},
        "ghosts": list(itertools.islice(_ghosts(cell), _MOST_GHOSTS)),
        "warnings": list(_warnings(cell)),
    }


def _data_of(cell: Scenario, position: int) -> dict[str, Any]:
    if not cell.waveform.has_data:
        return {}
    form = cell.allocation._grants[position].packets(cell.waveform, cell[position].slot)
    rate = cell.allocation.rates[position]._asdict()
    return rate | {"bytes_per_frame": form.count * form.payload_bytes}


def _ghosts(cell: Scenario) -> Iterator[dict[str, Any]]:
    """Where each radar sees each other UE's pilot: by its stated paths, or else with no delay."""
    waveform = cell.waveform
    if cell.allocation.cover or not waveform.shares_band:
        return
    metres_a_sample = waveform.unambiguous_range_m / waveform.subcarriers
    for ue in [ue for ue in cell.ues if ue.radar] or cell.ues:
        own = cell[ue.name]
        for other in cell.allocation.admitted if own.taps else ():
            delays = heard_paths(ue.neighbours.get(other.name, []))(0).delays.tolist()
            for delay in (delays or [0]) if other != own else ():
                samples = (other.shift - own.shift + delay) % waveform.subcarriers
                yield {"ue": ue.name, "neighbour": other.name, "range_m": samples * metres_a_sample}


def ambiguities(waveform: Waveform) -> Iterator[str]:
    """What a radar cannot tell on a comb or a block, or with a poor pilot."""
    if not (pilot_is_white(waveform) or pilot_repeats(waveform)):
        yield (
            "waveform.pilot: its symbols differ, but follow a pattern, so a strong and fast target "
            "makes false targets at other velocities; use unrelated symbols, or one row"
        )
    period = waveform.unambiguous_range_m
    if waveform.slots > 1 and waveform.scheme == "ci":
        yield (
            f"under 'ci' ranges are ambiguous: a target shown at R may be at R + {period:.1f} m, "
            f"R + {2 * period:.1f} m and so on"
        )
    if waveform.slots > 1 and waveform.scheme == "cb":
        cell = waveform.range_resolution_m
        yield (
            f"under 'cb' ranges are ambiguous within the resolution of {cell:.1f} m: targets that "
            f"close show as one, where the whole band resolves {cell / waveform.slots:.1f} m"
        )


def _radar_problems(cell: Scenario) -> Iterator[str]:
    waveform, radars = cell.waveform, [ue for ue in cell.ues if ue.radar]
    yield from ambiguities(waveform) if radars else ()
    if not waveform.shares_band:
        return
    if not cell.allocation.cover and any(ue.neighbours for ue in radars):
        hides = ", which hides others whatever the link budget says" if cell._scene else ""
        yield f"without allocation.cover = true, each neighbour shows as a ghost target{hides}"
    covers, pilots = cover_prime(waveform.symbols) ** 2, waveform.pilot_symbols.size
    most = max((len(ue.neighbours) for ue in radars), default=0)
    needed = max(most + 3, math.ceil(4 * (most + 1) / 3))  # a quarter are left alone
    if cell.allocation.cover and waveform.has_data and most and pilots < needed:
        yield (
            f"data.pilot_every = {waveform.pilot_every}: a radar cancels its neighbours on the "
            f"pilots, and {pilots} a frame are too few for {most}; have at least {needed}"
        )
    if cell.allocation.cover and (waveform.symbols < _LEAST_COVERED_SYMBOLS or len(cell) > covers):
        yield (
            f"waveform.symbols = {waveform.symbols}: too few for the cover codes to tell "
            f"{len(cell)} UEs apart well; use at least {_LEAST_COVERED_SYMBOLS}, and more than the "
            "root of their number"
        )
    limit_hz = waveform.symbols / waveform.frame_duration_s / 2
    least = amplitude(-cell.radar_snr_db) if cell._scene else 0  # a scene has many faint paths
    for ue in radars:
        for name, paths in ue.neighbours.items():
            delays, gains, dopplers_hz, *_ = heard_paths(paths)(0)
            is_beyond = (delays[:, None] > waveform.usable_cp) | (abs(dopplers_hz) > limit_hz)
            if np.any(is_beyond & (abs(gains) > least)):
                yield (
                    f"{ue.name!r} hears {name!r} beyond the prefix of {waveform.usable_cp} samples "
                    f"or a Doppler of {limit_hz:.0f} Hz, and cannot cancel all of it"
                )


def _peak_db(waveform: Waveform) -> float:
    pilots = shared_pilot(pilots_alone(waveform))
    power = np.abs(ofdm.modulate(waveform, pilots)[:, waveform.cp :]) ** 2
    return float(decibels(power.max() / power.mean()))


def _warnings(cell: Scenario) -> Iterator[str]:
    waveform = cell.waveform
    has_empties = waveform.active_count < waveform.subcarriers
    if cell.estimator == "window" and has_empties and waveform.scheme != "cb":
        yield (
            f"waveform.active = {waveform.active}: with empty subcarriers the 'window' estimator "
            "leaks, and its error stops falling as the SNR rises; set bs.estimator to 'joint'"
        )
    between_samples = any(
        link and (link.delays(waveform) % 1).any() for ue in cell.ues for _, link in ue.links
    )
    if (
        waveform.scheme == "aps"
        and cell.allocation.guard < 2
        and len(cell) > 1
        and (has_empties or between_samples)
    ):
        yield (
            f"allocation.guard = {cell.allocation.guard}: these channels leak between the windows, "
            "and neighbours are hard to tell apart with a guard under 2"
        )
    if waveform.carrier < waveform.sample_rate / 2:
        yield (
            f"waveform.carrier = {waveform.carrier:g} Hz lies inside the "
            "signal's own band; is its unit missing?"
        )
    if pilot_digest(waveform) and (peak_db := _peak_db(waveform)) > _HIGH_PEAK_DB:
        yield (
            f"waveform.pilot: its peaks are {peak_db:.0f} dB over its mean power, so a radio must "
            "send it that much weaker; random phases give about 10 dB"
        )
    if waveform.has_data and waveform.pilot_symbols.size < _LEAST_PILOTS:
        yield (
            f"data.pilot_every = {waveform.pilot_every}: with fewer than {_LEAST_PILOTS} pilots a "
            "frame, no receiver cleans its signal or notices lost samples, and a changing channel "
            "is followed poorly"
        )
    yield from _radar_problems(cell)
    yield from _antenna_problems(cell)
    yield from scene_problems(cell, cell._scene) if cell._scene else ()
    for ue in cell.ues:
        yield from _link_problems(cell, ue)
        for target in () if cell._scene else ue.targets:
            label = f"the target of {ue.name!r} at {target.range_m:g} m"
            yield from (f"{label} {problem}" for problem in _target_problems(cell, target))


def _antenna_problems(cell: Scenario) -> Iterator[str]:
    links = [link for ue in cell.ues for _, link in ue.links if link]
    targets = [target for ue in cell.ues for target in ue.targets]
    for table, antennas, angles in (
        ("bs", cell.bs_antennas, [each.angle_deg or 0 for each in links]),
        ("radar", cell.radar_antennas, [each.angle_deg or 0 for each in targets]),
    ):
        if len(antennas) == 1:
            continue
        if alike := look_alikes(antennas):
            key = "antenna_positions" if antennas.positions else "antenna_spacing"
            yield (
                f"{table}.{key} makes the angles ambiguous: {alike[0]:.0f} and {alike[1]:.0f} "
                "degrees look alike, and of such angles the one nearest the broadside is given; "
                "half a wavelength is safe"
            )
        if behind := [each for each in angles if abs(each) > angle_axis_deg(antennas)[-1]]:
            yield (
                f"an angle of {behind[0]:g} degrees lies behind the line of {table}.antennas, "
                "and shows as its mirror image in front"
            )
    if cell.allocation.streams > 1 and any(ue.radar and ue.neighbours for ue in cell.ues):
        yield (
            f"data.streams = {cell.allocation.streams}: a radar cannot cancel a neighbour's data "
            "on its own subcarriers, and may fall back on its pilots"
        )


def _link_problems(cell: Scenario, ue: Ue) -> Iterator[str]:
    delays = [delay for _, link in ue.links if link for delay in link.delays(cell.waveform)]
    if not delays:
        return
    reach = (
        f"the channel of {ue.name!r} has paths from {min(delays):.1f} to {max(delays):.1f} samples"
    )
    if min(delays) < 0 or max(delays) > cell.waveform.usable_cp:
        yield f"{reach}, outside the prefix of {cell.waveform.usable_cp}, so symbols interfere"
    elif ue.taps != AUTO and max(delays) > int(ue.taps) - 0.5:
        yield f"{reach}, and spills out of its {ue.taps} taps"


def _to_show(waveform: Waveform, speed_mps: float) -> str:
    """In a frame long enough for the target to lie a whole velocity cell from what stands still."""
    seen_mps = abs(math.remainder(speed_mps, 2 * waveform.max_velocity_mps))
    most = min(MAX_SYMBOLS, MAX_FRAME_SAMPLES // waveform.symbol_samples)
    if seen_mps * most < (needed := 2 * waveform.max_velocity_mps):
        return "no number of symbols would show it, but a background recording in its place would"
    return f"waveform.symbols = {math.ceil(needed / seen_mps)} would show it"


def _target_problems(cell: Scenario, target: Target) -> Iterator[str]:
    waveform = cell.waveform
    last_m, _ = target.state((cell.frames - 1) * waveform.frame_duration_s)
    harm = "raises the noise" if pilot_is_white(waveform) else "makes false targets"
    for limit_m, limit, outcome in (
        (waveform.prefix_range_m, "that the prefix covers", f"its echo loses power and {harm}"),
        (waveform.unambiguous_range_m, "of unambiguous range", "it shows at a shorter range"),
    ):
        if max(target.range_m, last_m) > limit_m:
            verb = "is" if target.range_m > limit_m else "moves"
            yield f"{verb} beyond the {limit_m:.1f} m {limit}, so {outcome}"
    snr_db, speed = cell.radar_snr_db + target.gain_db, abs(target.velocity_mps)
    if is_erased(waveform, cell.radar, speed, snr_db) and target.range_m:
        remedy = _to_show(waveform, speed)
        yield f"is too slow for radar.clutter = 'mean', which erases it; {remedy}"
    if abs(target.velocity_mps) > waveform.max_velocity_mps:
        yield (
            f"has velocity {target.velocity_mps:g} m/s, beyond the limit of "
            f"{waveform.max_velocity_mps:.1f} m/s either way, so it shows at a wrong velocity"
        )
