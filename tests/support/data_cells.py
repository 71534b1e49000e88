# SPDX-License-Identifier: GPL-3.0-or-later
"""Cells with data, and channels for them that owe nothing to the simulator."""

import numpy as np
from gnuradio import aps_isac

from .reference import noise

WAVEFORM = {"subcarriers": 256, "cp": 32, "symbols": 64, "sample_rate": 7.68e6, "carrier": 24e9}
FRAME = 64 * 288


def cell(ues, *, frames=6, every=8, waveform=(), **tables):
    """`ues` is a number of them, or their tables."""
    ues = [{}] * ues if isinstance(ues, int) else ues
    return aps_isac.Scenario.from_dict(
        {"seed": 1, "frames": frames, "waveform": WAVEFORM | dict(waveform)}
        | {"allocation": {"guard": 2}, "data": {"pilot_every": every}}
        | {"ue": [{"taps": 8} | ue for ue in ues]}
        | tables
    )


def payloads(scenario, size=200_000):
    return [np.random.default_rng(u).bytes(size) for u in range(len(scenario))]


def heard(scenario, snr_db, channel=lambda u, samples: samples * np.exp(1j * u)):
    """All UEs with their `payloads`, each through `channel`, in noise."""
    sent = [aps_isac.transmit(scenario, u, payload=p) for u, p in enumerate(payloads(scenario))]
    total = sum(channel(u, samples) for u, samples in enumerate(sent))
    total = total + noise(np.random.default_rng(9), total.shape, 10 ** (-snr_db / 10))
    return total.astype(np.complex64)


def losses(scenario, samples, **options):
    """The share of each UE's packets that is lost, after checking every byte of the others."""
    found, shares = aps_isac.estimate_channels(scenario, samples, **options), []
    for name, payload in zip(found.ue, payloads(scenario), strict=True):
        own = found.packets[found.packets["ue"] == name]
        good = own[own["lost"] == 0]
        pieces = zip(good["sequence"].astype(int), good["bytes"], strict=True)
        assert found.data[name] == b"".join(payload[first:][:size] for first, size in pieces)
        shares.append(1 - len(good) / len(own))
    return shares


def grid(scenario, samples):
    """[frame, symbol, subcarrier]"""
    w = scenario.waveform
    bodies = samples.reshape(-1, w.symbols, w.subcarriers + w.cp)[..., w.cp :]
    return np.fft.fftshift(np.fft.fft(bodies, norm="ortho"), axes=-1)
