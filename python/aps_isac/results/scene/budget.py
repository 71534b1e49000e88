# SPDX-License-Identifier: GPL-3.0-or-later
"""The link budget of a scene, at the start of frame 0."""

import math
from typing import Any

import numpy as np

from ...common import Real
from ...common.units import decibels
from ...mac.allocation import AUTO
from ...mac.link_scheduler import supported_bits
from ...phy.data.qam import BITS
from ...phy.radar.link_budget import processing_gain_db, slow_loss_db
from ...phy.waveform.numerology import SPEED_OF_LIGHT
from ...scenario import Scenario
from ...scenario.keys import KEYS
from ...sim.budget import beyond_prefix_db, needed_snr_db, noise_floors
from ...sim.scene import Scene

Entry = dict[str, Any]
_SHORTENS = 0.9  # of the range, under which a loss counts as the limit
_STEPS = 60


def link_budget(cell: Scenario, scene: Scene) -> list[Entry]:
    """[ue]"""
    return [
        {"name": ue.name}
        | (_uplink(cell, scene, u) if scene.station else {})
        | (_radar(cell, scene, u) if ue.radar and not scene.echoes_by_snr else {})
        for u, ue in enumerate(cell.ues)
    ]


def _share(cell: Scenario) -> float:
    """Of its subcarriers, on which each UE sends data."""
    return min(1, cell.allocation.streams / len(cell)) if cell.waveform.shares_band else 1


def _uplink(cell: Scenario, scene: Scene, u: int) -> Entry:
    waveform, ue, distance_m = cell.waveform, cell.ues[u], float(scene.advances_m(0)[u])
    link = ue.links[0][1]
    assert link
    snr_db = float(min(cell.bs_snr_db, 300) + decibels(link.power * waveform.amplitude**2))
    # Each further stream costs the gain of one antenna, and the estimate has noise of its own.
    combined = len(cell.bs_antennas) + 1 - min(cell.allocation.streams, len(cell))
    bits = supported_bits(snr_db + float(decibels(combined)))
    every = waveform.pilot_every if waveform.has_data else KEYS["data"]["pilot_every"].default
    cells = (waveform.symbols - math.ceil(waveform.symbols / every)) * _share(cell)
    rate_bps = bits * cells * waveform.active_count / waveform.slots / waveform.frame_duration_s
    if waveform.has_data and (rate := cell.allocation.rates[u]).modulation != AUTO:
        form = cell.allocation._grants[u].packets(waveform, cell[u].slot)
        is_carried = bits >= BITS[rate.modulation] * rate.code_rate - 1e-9
        rate_bps = is_carried * 8 * form.count * form.payload_bytes / waveform.frame_duration_s
    return {
        "distance_m": distance_m,
        "advance_samples": distance_m / SPEED_OF_LIGHT * waveform.sample_rate,
        "snr_db": snr_db,
        "rate_bps": float(rate_bps),
    }


def _neighbours(cell: Scenario, scene: Scene, u: int) -> Real:
    """The powers of their direct paths, over the noise."""
    apart = scene.to_ues(0).ranges[:, u]
    direct_db = [scene.direct_db(n, scene.sites[u], apart[n]) for n in range(len(cell)) if n != u]
    return np.asarray(10 ** (np.array(direct_db) / 10))


def _floors(cell: Scenario, scene: Scene, u: int) -> dict[str, float]:
    leakage_db = scene.leakage_db(u)
    powers = 0 if leakage_db is None else 10 ** (leakage_db / 10), _neighbours(cell, scene, u)
    return noise_floors(cell.waveform, cell.hardware, cell.cleaning, *powers)


def _radar(cell: Scenario, scene: Scene, u: int) -> Entry:
    waveform, asked = cell.waveform, cell._question
    about = len(cell.radar_antennas), asked.detection_probability, asked.swerling
    needed_db, floors = needed_snr_db(waveform, cell.radar, *about), _floors(cell, scene, u)
    pilots = waveform.pilot_symbols.size / waveform.symbols
    gain_db = processing_gain_db(waveform, cell.radar.window)
    gain_db += float(decibels(share := pilots + (1 - pilots) * _share(cell)))
    # Neighbours' data on its own subcarriers is noise, which leaves it the pilots at the least.
    sharing = min(cell.allocation.streams, len(cell)) - 1 if waveform.has_data else 0
    drowning = sharing * float(np.mean(_neighbours(cell, scene, u))) if sharing else 0
    left = (pilots + (share - pilots) / (1 + drowning / sum(floors.values()))) / share
    floors["neighbours"] += (1 / left - 1) * sum(floors.values())
    rise_db = float(decibels(sum(floors.values())))
    at_1_m_db = float(scene.echo_db(u, u, 1, 1)) + asked.rcs_dbsm + gain_db - rise_db
    free_m = 10 ** ((at_1_m_db - needed_db) / 40)
    slow_db = 0 if asked.speed_mps is None else slow_loss_db(waveform, cell.radar, asked.speed_mps)
    moving_m = free_m * 10 ** (slow_db / 40)

    range_m, too_far_m = 0.0, min(moving_m, waveform.unambiguous_range_m)
    for _ in range(_STEPS):
        tried = (range_m + too_far_m) / 2
        fits = tried <= moving_m * 10 ** (beyond_prefix_db(waveform, tried) / 40)
        range_m, too_far_m = (tried, too_far_m) if fits else (range_m, tried)
    limit = max(floors, key=floors.__getitem__)
    if range_m < _SHORTENS * free_m:
        limit = "velocity cell" if moving_m**2 <= range_m * free_m else "prefix"
    return {"range_m": range_m, "limit": limit, "needed_snr_db": needed_db} | {
        "snr_at_1_m_db": at_1_m_db,
        "noise_rise_db": rise_db,
    }
