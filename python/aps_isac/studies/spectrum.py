# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter's real samples against an emission mask, and their peak power."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from gnuradio import gr

from ..blocks.endpoints import FrameSink
from ..blocks.hierarchical import ue_transmitter
from ..common import Complex, checks
from ..common.units import decibels
from ..mac.allocation import allocate
from ..phy.waveform import MAX_SUBCARRIERS, Waveform
from ..phy.waveform.own_pilot import PILOTS
from .engine.comparison import Comparison, Estimate
from .engine.study import Findings, Plan, Result, Results, Row, Settings, Study
from .population import waveform_of

# 47 CFR 15.709, white-space devices: average power in any 100 kHz of the adjacent 6 MHz channels,
# relative to the limit in the device's own channel.
CHANNEL_HZ, MEASUREMENT_HZ, ADJACENT_DB = 6e6, 100e3, -55.4
_EDGE_HZ = 1.5 * CHANNEL_HZ
_VARIANTS = (("aps", True), ("aps", False), ("ci", True), ("ci", False))
_PREFIX_FRACTIONS = (0, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 5 / 8, 3 / 4)
_FRAME_SAMPLES = 2**20
_BINS_A_SUBCARRIER = 8
# Not the first: its comb can have whole periods in the prefix, and then has no symbol edges at all.
_UE = 1


def _oversampling(settings: Settings) -> int:
    """Enough to show the true peaks, and to keep aliases out of the adjacent channels."""
    rate = checks.real("sample_rate", settings["sample_rate"], 1e6, 1e8, "Hz")
    return max(4, math.ceil(4 * CHANNEL_HZ / rate))


def _waveform(settings: Settings) -> Waveform:
    """The signal as a radio's interpolation would give it, made by a longer IFFT."""
    factor = _oversampling(settings)
    size = checks.whole("subcarriers", settings["subcarriers"], 8, MAX_SUBCARRIERS // factor)
    cp = checks.whole("cp", settings["cp"], 2, size)
    return waveform_of(
        subcarriers=factor * size,
        active=max(2, int(size * settings["occupancy"]) // 2 * 2),
        cp=factor * cp,
        symbols=max(64, _FRAME_SAMPLES // (factor * (size + cp))),
        sample_rate=factor * settings["sample_rate"],
        ratio=settings["ratio"],
    )


def _transmit(waveform: Waveform) -> Complex:
    frames: list[Complex] = []
    sink = FrameSink(np.complex64, waveform.frame_samples, lambda _, sent: frames.append(sent))
    top = gr.top_block("spectrum")
    top.handle_sigint = False
    top.connect(ue_transmitter(allocate(waveform, [1, 1]), _UE, frames=1), sink)
    top.run()
    return frames[0]


def measure(waveform: Waveform) -> Result:
    """Densities are relative to that of a full band at unit power on each subcarrier."""
    from scipy.ndimage import uniform_filter1d
    from scipy.signal import welch

    sent = _transmit(waveform).astype(complex)
    bins = _BINS_A_SUBCARRIER * waveform.subcarriers
    _, density = welch(sent, 1, "blackmanharris", bins, detrend=False, return_onesided=False)
    bin_hz = waveform.sample_rate / bins
    frequency = (np.arange(bins) - bins // 2) * bin_hz
    width = max(1, round(MEASUREMENT_HZ / bin_hz)) | 1
    measured = np.fft.fftshift(uniform_filter1d(density, width, mode="wrap"))
    adjacent = np.abs(np.abs(frequency) - CHANNEL_HZ) <= (CHANNEL_HZ - MEASUREMENT_HZ) / 2
    shown = np.abs(frequency) <= _EDGE_HZ
    tones = waveform.slot_k(_UE % waveform.slots) * _BINS_A_SUBCARRIER
    power = (np.abs(sent) ** 2).reshape(waveform.symbols, -1)
    return {
        "frequency_hz": frequency[shown],
        "fine_db": decibels(np.fft.fftshift(density)[shown]),
        "measured_db": decibels(measured[shown]),
        "tone_db": decibels(density[tones].mean()),
        "in_band_db": decibels(measured.max()),
        "adjacent_db": decibels(measured[adjacent].max()),
        "papr_db": decibels(power.max() / power.mean()),
        "median_papr_db": decibels(np.median(power.max(axis=1)) / power.mean()),
    }


def _signals(settings: Settings) -> dict[tuple[str, bool, str, int], Waveform]:
    plain, factor = _waveform(settings), _oversampling(settings)
    rolloffs = sorted({int(fraction * settings["cp"]) for fraction in _PREFIX_FRACTIONS})
    return {
        (scheme, constrained, pilot, rolloff): replace(
            plain,
            scheme=scheme,
            power_constraint=constrained,
            pilot=pilot,
            rolloff=factor * rolloff,
        )
        for pilot in PILOTS
        for scheme, constrained in _VARIANTS
        for rolloff in rolloffs
    }


def plan(settings: Settings) -> Plan:
    return {point: [partial(measure, each)] for point, each in _signals(settings).items()}


def _rows(settings: Settings, results: Results) -> dict[Any, Row]:
    rows = {}
    for point, waveform in _signals(settings).items():
        scheme, constrained, pilot, rolloff = point
        (result,) = results[point]
        # The transmitter is set so that aps just reaches the limit in its own channel.
        limit_db = float(results["aps", True, pilot, rolloff][0]["in_band_db"])
        offsets_db = dict.fromkeys(("tone_db", "in_band_db", "adjacent_db"), limit_db)
        offsets_db |= {"papr_db": 0, "median_papr_db": 0}
        levels = {key: round(float(result[key]) - offsets_db[key], 2) for key in offsets_db}
        rows[point] = {
            "scheme": scheme,
            "power_constraint": constrained,
            "pilot": pilot,
            "rolloff": rolloff,
            "usable_cp": settings["cp"] - rolloff,
            "prefix_range_m": waveform.prefix_range_m,
            **levels,
            "meets_adjacent_limit": levels["adjacent_db"] <= ADJACENT_DB,
            "meets_mask": levels["adjacent_db"] <= ADJACENT_DB and levels["in_band_db"] <= 0,
        }
    return rows


def _verdict(rows: list[Row]) -> str:
    plain = rows[0]
    label = plain["scheme"] + ("" if plain["power_constraint"] else " without the power constraint")
    start = (
        f"With the {plain['pilot']} pilot, plain {label} reaches "
        f"{plain['adjacent_db']:.1f} dB in the adjacent channel"
    )
    enough = next((row for row in rows if row["meets_adjacent_limit"]), None)
    if enough is None:
        return f"{start}, and no roll-off up to {rows[-1]['rolloff']} samples meets the limit."
    if enough is plain:
        return f"{start}, which meets the limit."
    excess = f" It stays {enough['in_band_db']:.1f} dB over the limit in its own channel."
    return (
        f"{start}, and fails. A roll-off of {enough['rolloff']} samples gives "
        f"{enough['adjacent_db']:.1f} dB and leaves {enough['usable_cp']} of the prefix's "
        f"{plain['usable_cp']}: echoes from {enough['prefix_range_m']:,.0f} m, not "
        f"{plain['prefix_range_m']:,.0f} m.{'' if enough['meets_mask'] else excess}"
    )


def analyse(settings: Settings, results: Results) -> Findings:
    rows = _rows(settings, results)
    boost_db = -10 * math.log10(settings["ratio"])
    aps, ci = rows["aps", True, "gold", 0], rows["ci", True, "gold", 0]
    free = rows["ci", False, "gold", 0]
    comparisons = [
        Comparison(
            "ci: peak of a tone without the constraint, over that with it (dB)",
            Estimate(free["tone_db"] - ci["tone_db"]),
            boost_db,
            paper=boost_db,
            tolerance=0.1,
        ),
        Comparison(
            "Unconstrained ci over aps, at the tones (dB)",
            Estimate(free["tone_db"] - aps["tone_db"]),
            paper=boost_db,
            tolerance=0.5,
        ),
        Comparison(
            "Unconstrained ci over aps, in the mask's 100 kHz (dB)", Estimate(free["in_band_db"])
        ),
    ]
    comparisons += [
        Comparison(
            f"{scheme}, {pilot}: peak-to-average power (dB)",
            Estimate(rows[scheme, True, pilot, 0]["papr_db"]),
        )
        for pilot in PILOTS
        for scheme in ("aps", "ci")
    ]
    notes = [
        "The mask is the FCC's for white-space devices (47 CFR 15.709, an older edition): "
        f"{ADJACENT_DB} dB in any 100 kHz of the adjacent 6 MHz. The paper's IEEE 802.22 mask is "
        "not available as numbers. The samples come from the transmitter's flowgraph, with no "
        "amplifier. They are those of a cell's second UE; other combs lie up to a few tones "
        "nearer the channel's edge.",
        "Where 100 kHz holds a comb's tone together with the gap beside it, the mask hardly sees "
        "the comb's higher peaks.",
    ]
    for variant in (
        ("aps", True, "gold"),
        ("aps", True, "zadoff-chu"),
        ("ci", True, "gold"),
        ("ci", False, "gold"),
    ):
        notes.append(_verdict([row for point, row in rows.items() if point[:3] == variant]))
    arrays: dict[Any, Any] = {point: batch[0] for point, batch in results.items()}
    arrays["mask"] = CHANNEL_HZ, ADJACENT_DB
    return Findings(list(rows.values()), comparisons, notes, arrays)


STUDY = Study(
    "spectrum",
    "Spectrum and peak power",
    {"subcarriers": 256, "cp": 64, "sample_rate": 6e6, "occupancy": 7 / 8, "ratio": 1 / 4},
    plan,
    analyse,
)
