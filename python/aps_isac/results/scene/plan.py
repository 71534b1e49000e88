# SPDX-License-Identifier: GPL-3.0-or-later
"""The warnings about a scene that need no signal."""

from collections.abc import Iterator

import numpy as np

from ...common import checks
from ...phy.radar.link_budget import processing_gain_db, slow_loss_db
from ...scenario import Scenario
from ...sim.scene import Scene

_TIMES = 9  # at which the run is looked at
_HIDING_DB = 30  # over the noise, in the map


def _keeps_leakage(cell: Scenario, scene: Scene, u: int) -> bool:
    """Whether its map has a leakage that an echo at the threshold could not be seen beside."""
    leakage_db = scene.leakage_db(u)
    if leakage_db is None or cell.radar.clutter == "mean" or cell.ues[u].background:
        return False
    return leakage_db + processing_gain_db(cell.waveform, cell.radar.window) > _HIDING_DB


def scene_problems(cell: Scenario, scene: Scene) -> Iterator[str]:
    waveform, radars = cell.waveform, [u for u, ue in enumerate(cell.ues) if ue.radar]
    leaking = [cell[u].name for u in radars if _keeps_leakage(cell, scene, u)]
    if leaking:
        yield (
            "nothing removes the leakage, whose sidelobes hide near and slow objects whatever the "
            "link budget says; set radar.clutter = 'mean', or give a background; that holds for "
            f"{checks.listing(leaking)}"
        )
    if not (scene.objects and radars):
        return
    times_s = np.linspace(0, cell.frames * waveform.frame_duration_s, _TIMES).tolist()
    ranges, rates, _ = np.swapaxes([scene.to_objects(each) for each in times_s], 0, 1)[..., radars]
    speeds = abs(rates)  # [time, object, radar]
    names = np.array([each.name or f"object[{n}]" for n, each in enumerate(scene.objects)])
    moves = np.array([bool(each.waypoints or any(each.velocity or ())) for each in scene.objects])
    fastest = speeds.max(axis=(0, 2)).tolist()
    is_erased = np.isinf([slow_loss_db(waveform, cell.radar, each) for each in fastest])
    for has_it, problem in (
        (
            ranges.max(axis=(0, 2)) > waveform.prefix_range_m,
            f"beyond the {waveform.prefix_range_m:.1f} m that the prefix covers, an echo loses "
            "power and raises the noise",
        ),
        (
            ranges.max(axis=(0, 2)) > waveform.unambiguous_range_m,
            f"beyond {waveform.unambiguous_range_m:.1f} m, an echo shows at a shorter range",
        ),
        (
            speeds.max(axis=(0, 2)) > waveform.max_velocity_mps,
            f"beyond {waveform.max_velocity_mps:.1f} m/s, an echo shows at a wrong velocity",
        ),
        (
            is_erased & moves,
            "radar.clutter = 'mean' erases what is far slower than a velocity cell of "
            f"{waveform.velocity_resolution_mps:.1f} m/s, which more waveform.symbols would narrow",
        ),
    ):
        if has_it.any():
            yield f"{problem}; that holds for {checks.listing(names[has_it].tolist())}"
