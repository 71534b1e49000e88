# SPDX-License-Identifier: GPL-3.0-or-later
"""The signal model, written out slowly and with none of the product's signal processing."""

import functools

import numpy as np
from gnuradio import aps_isac

C = 299_792_458.0
PAPER = {"subcarriers": 128, "cp": 32, "symbols": 64, "sample_rate": 7.68e6, "carrier": 24e9}


def waveform(**changes):
    return aps_isac.Waveform(**PAPER | changes)


@functools.cache
def gold(c_init, length):
    x1, x2 = [1] + [0] * 30, [(c_init >> n) & 1 for n in range(31)]
    for n in range(1600 + length):
        x1.append(x1[n + 3] ^ x1[n])
        x2.append(x2[n + 3] ^ x2[n + 2] ^ x2[n + 1] ^ x2[n])
    bits = (np.array(x1) ^ np.array(x2))[1600 : 1600 + length]
    bits.flags.writeable = False
    return bits


def qpsk(bits):
    levels = 1 - 2 * np.asarray(bits, float)
    return (levels[::2] + 1j * levels[1::2]) / np.sqrt(2)


def all_k(w):
    return np.arange(w.subcarriers) - w.subcarriers // 2


def is_active(w):
    k = all_k(w)
    return np.ones(k.size, bool) if w.active is None else (k != 0) & (abs(k) <= w.active / 2)


def pilot(w, ue):
    """[symbol, subcarrier] of a Gold waveform, as one UE sends it."""
    active = is_active(w)
    grid = np.zeros((w.symbols, w.subcarriers), complex)
    grid[:, active] = qpsk(gold(w.c_init, 2 * w.symbols * active.sum())).reshape(w.symbols, -1)
    if w.scheme in ("ci", "cb"):
        slots = round(1 / w.ratio) if w.ratio else w.subcarriers // w.cp
        comb = np.arange(w.subcarriers) % slots
        block = (np.cumsum(active) - 1) // (active.sum() // slots)
        grid *= (comb if w.scheme == "ci" else block) == ue.slot
        grid *= 1 if w.power_constraint else np.sqrt(slots)
    return grid * np.exp(-2j * np.pi * all_k(w) * ue.shift / w.subcarriers) * cover(w, ue)


def cover(w, ue):
    """[symbol, 1]"""
    prime = next(p for p in range(max(5, w.symbols), 10**5) if all(p % d for d in range(2, p)))
    steps = [ue.cover % prime * m**2 + ue.cover // prime * m**3 for m in range(w.symbols)]
    return np.exp(2j * np.pi * (np.array(steps) % prime) / prime)[:, None]


def signal_at(w, grid, times):
    """The repeating frame `grid` as a sum of tones, at times in samples. Before 0 it is 0."""
    symbol, within = np.divmod(times, w.subcarriers + w.cp)
    rows, turn = symbol.astype(int) % w.symbols, 2j * np.pi * (within - w.cp) / w.subcarriers
    step, values = np.exp(turn), np.zeros(len(times), complex)
    for column in grid.T[::-1]:  # Horner's rule, since tone k is step ** k
        values *= step
        values += column[rows]
    return values * np.exp(turn * all_k(w)[0]) * (times >= 0) / np.sqrt(w.subcarriers)


def samples(w, grid, frames=1):
    bodies = np.fft.ifft(np.roll(grid, -(w.subcarriers // 2), axis=1)) * np.sqrt(w.subcarriers)
    return np.tile(np.hstack([bodies[:, -w.cp :], bodies]).ravel(), frames)


def echo(w, grid, range_m, velocity_mps, frames=1):
    n = np.arange(frames * w.symbols * (w.subcarriers + w.cp))
    doppler_hz = 2 * velocity_mps * w.carrier / C
    delayed = signal_at(w, grid, n - 2 * range_m / C * w.sample_rate)
    return delayed * np.exp(2j * np.pi * doppler_hz * n / w.sample_rate)


def noise(rng, shape, power=1.0):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) * np.sqrt(power / 2)


def uplink(w, ues, channels, frames=1):
    sent = [samples(w, pilot(w, ue), frames) for ue in ues]
    return sum(np.convolve(x, h)[: x.size] for x, h in zip(sent, channels, strict=True))


def response(w, taps):
    k = all_k(w)[is_active(w)]
    return np.exp(-2j * np.pi * np.outer(k, np.arange(len(taps))) / w.subcarriers) @ taps


def error_db(estimate, truth):
    truth = np.broadcast_to(truth, np.shape(estimate))
    return 10 * np.log10(np.sum(abs(estimate - truth) ** 2) / np.sum(abs(truth) ** 2) + 1e-30)
