# SPDX-License-Identifier: GPL-3.0-or-later
"""What UE u sends on symbol m and subcarrier k, as [symbol, subcarrier] with DC in the middle:

    S_u[m, k] = X[m, k] exp(-j 2 pi k n_u / N) c_u[m]

X is the shared pilot, n_u the UE's shift in samples and c_u its cover code (Sümer et al., 2025).
On the symbols that carry data, X is 0.
"""

from functools import lru_cache

import numpy as np

from ...common import Complex
from .assignment import Assignment
from .cover_codes import covers_of
from .grid import PilotFrame
from .numerology import Waveform
from .own_pilot import OwnPilot
from .sequences import gold_qpsk, zadoff_chu


@lru_cache(maxsize=4)
def shared_pilot(waveform: Waveform) -> Complex:
    """X[symbol, subcarrier]: unit modulus where any UE may send, and 0 elsewhere. Read-only."""
    if isinstance(waveform, PilotFrame):
        return shared_pilot(waveform.whole)[:: waveform.whole.pilot_every]
    pilot = np.zeros((waveform.symbols, waveform.subcarriers), np.complex64)
    centre = waveform.subcarriers // 2
    if isinstance(waveform.pilot, OwnPilot):
        pilot[:, waveform.active_k + centre] = waveform.pilot.values
    elif waveform.pilot == "gold":
        sequence = gold_qpsk(waveform.c_init, waveform.symbols * waveform.active_count)
        pilot[:, waveform.active_k + centre] = sequence.reshape(waveform.symbols, -1)
    else:
        # Only a whole sequence has low peak power, so each comb or block carries its own. An
        # empty DC punctures it, which keeps the two halves of the chirp in line.
        for slot in range(waveform.slots):
            positions = waveform.positions(slot)
            sequence = zadoff_chu(waveform.root, int(positions[-1]) + 1)
            pilot[:, waveform.slot_k(slot) + centre] = sequence[positions]
    pilot[waveform.data_symbols] = 0
    pilot.flags.writeable = False
    return pilot


def pilot_is_white(waveform: Waveform) -> bool:
    """Whether its symbols are unrelated, so that what leaks between tones looks like noise."""
    pilot = waveform.pilot
    return pilot.is_white if isinstance(pilot, OwnPilot) else bool(pilot == "gold")


def pilot_repeats(waveform: Waveform) -> bool:
    """Whether it is the same in every pilot symbol, so that any of them can start a frame."""
    pilot = waveform.pilot
    return pilot.repeats if isinstance(pilot, OwnPilot) else bool(pilot == "zadoff-chu")


def pilot_digest(waveform: Waveform) -> str | None:
    """What tells a user's own pilot from any other."""
    return waveform.pilot.digest if isinstance(waveform.pilot, OwnPilot) else None


def slot_weights(waveform: Waveform, slot: int) -> Complex:
    """[subcarrier]: the pilot's amplitude on one comb or block, and 0 elsewhere."""
    weights = np.zeros(waveform.subcarriers, np.complex64)
    weights[waveform.slot_k(slot) + waveform.subcarriers // 2] = waveform.amplitude
    return weights


def phase_ramp(waveform: Waveform, assignment: Assignment) -> Complex:
    """[subcarrier]: exp(-j 2 pi k shift / N), or all 0 for a UE without a window."""
    ramp = np.exp(-2j * np.pi * waveform.k * assignment.shift / waveform.subcarriers)
    return np.asarray(ramp * (assignment.taps > 0), np.complex64)


@lru_cache(maxsize=1024)
def _ue_weights(waveform: Waveform, assignment: Assignment) -> Complex:
    """[subcarrier]: what one UE multiplies the shared pilot by."""
    return slot_weights(waveform, assignment.slot) * phase_ramp(waveform, assignment)


def ue_pilot(waveform: Waveform, assignment: Assignment) -> Complex:
    """[symbol, subcarrier]: one frame of what a UE sends, without its data."""
    pilot = shared_pilot(waveform) * _ue_weights(waveform, assignment)
    if assignment.cover:
        pilot *= covers_of(waveform, [assignment.cover]).T
    return pilot
