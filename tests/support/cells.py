# SPDX-License-Identifier: GPL-3.0-or-later
"""Scenarios on real channels, and a way to watch every frame of their simulation."""

import threading
from typing import NamedTuple

import numpy as np
from gnuradio.aps_isac import Scenario
from gnuradio.aps_isac.flowgraphs.loopback import Loopback

NUMEROLOGY = {
    "subcarriers": 256,
    "active": 200,
    "cp": 64,
    "symbols": 16,
    "sample_rate": 15.36e6,
    "carrier": 3.5e9,
}


def cell(ues, *, frames=24, seed=0, waveform=(), allocation=(), radar=None, **bs):
    return Scenario.from_dict(
        {
            "seed": seed,
            "frames": frames,
            "waveform": NUMEROLOGY | dict(waveform),
            "allocation": {"guard": 2} | dict(allocation),
            "bs": {"snr_db": 30} | bs,
            "ue": ues,
            **({"radar": radar} if radar else {}),
        }
    )


class Run(NamedTuple):
    error: np.ndarray  # [frame, ue] mean squared error
    status: dict  # [frame, ue] for each field
    frames: list
    summary: dict


def simulate(scenario, impl="cpp"):
    loopback, frames = Loopback(scenario, impl=impl), []
    stop = threading.Event()
    watchdog = threading.Timer(120, stop.set)
    watchdog.start()
    loopback.run(stop, keep=frames.append)
    watchdog.cancel()
    assert len(frames) == scenario.frames
    error = [np.mean(abs(f.cfr - loopback.truth.cfr(f)) ** 2, axis=1) for f in frames]
    status = {
        key: np.array([vars(f.status)[key] for f in frames]) for key in vars(frames[0].status)
    }
    return Run(np.array(error), status, frames, loopback.summary())


def churning(seed, frames=400):
    """30 UEs that come and go, a third of whose channels grow or shrink on the way."""
    rng, ues = np.random.default_rng(seed), []
    for n in range(30):
        join = 0 if n < 4 else int(rng.integers(1, frames * 0.8))
        leave = join + int(rng.integers(frames // 5, frames // 2))
        spread = float(rng.uniform(30e-9, 120e-9))
        ue = {
            "taps": "auto",
            "channel": f"tdl-{'abc'[n % 3]}",
            "delay_spread": spread,
            "join": join,
            "leave": leave,
        }
        if n % 3 == n // 3 % 3:
            ue["change"] = [
                {
                    "frame": (join + leave) // 2,
                    "delay_spread": spread * (0.3 if n % 4 == 0 else 2.2),
                }
            ]
        ues.append(ue)
    return cell(ues, frames=frames, seed=seed)


def spoilt_spells(scenario, run):
    """The length of each spell in which a settled UE's error was 3 dB over its usual.

    A UE is settled from its 16th frame with the same channel and a window of the same width. Its
    usual error is the mean over its 16 frames before.
    """
    spells = []
    for ue, error, taps in zip(scenario.ues, run.error.T, run.status["taps"].T, strict=True):
        spell, usual = 0, None
        for frame in range(16, len(error)):
            steady = taps[frame] > 0 and (taps[frame - 16 : frame] == taps[frame]).all()
            steady &= not any(start <= frame < start + 16 for start, _ in ue.links)
            usual = usual if spell else np.mean(error[frame - 16 : frame])
            if steady and error[frame] > 2 * usual:
                spell += 1
            elif spell:
                spells.append(spell)
                spell = 0
        spells += [spell] if spell else []
    return spells
