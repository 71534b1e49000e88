# SPDX-License-Identifier: GPL-3.0-or-later
"""How many frames come at once depends on timing, and so must not show in any result."""

import numpy as np
from gnuradio.aps_isac.flowgraphs.frames import Batch
from gnuradio.aps_isac.flowgraphs.monitors.uplink import UplinkMonitor
from gnuradio.aps_isac.phy.uplink.ue_status import Status
from hypothesis import given
from hypothesis import strategies as st

from support import cells
from support.reference import noise

CELL = cells.cell([{"taps": 4}] * 2, sensing_frames=4)
NUMBERS = np.r_[0:10, 11:14, 20:37]


def watched(cuts):
    rng, watch, sensed = np.random.default_rng(0), UplinkMonitor(CELL), {}
    cfr = noise(rng, (len(NUMBERS), 2, 200)).astype(np.complex64)
    status = rng.random((10, len(NUMBERS), 2))
    status[2:7, rng.random(len(NUMBERS)) < 0.5] = np.nan
    status[0], status[1] = [0, 6], 4
    for part in np.split(np.arange(len(NUMBERS)), sorted(cuts)):
        flags = np.zeros(len(part), bool)
        batch = Batch(
            NUMBERS[part],
            ~flags,
            flags,
            cfr[part],
            lambda responses: responses[..., :4].copy(),
            Status(*status[:, part]),
        )
        watch.add(batch)
        sensed |= {
            n: (each.maps.tolist(), each.motion.tolist()) for n, each in batch.sensed.items()
        }
    return watch.summary([{}, {}]), sensed


@given(st.sets(st.integers(1, len(NUMBERS) - 1)))
def test_any_batches_give_the_same_bits_as_single_frames(cuts):
    summary, sensed = watched(cuts)
    assert list(sensed) == [3, 7, 23, 27, 31, 35]  # a gap begins a new interval
    assert (summary, sensed) == watched(range(1, len(NUMBERS)))
