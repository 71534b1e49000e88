# SPDX-License-Identifier: GPL-3.0-or-later
"""Imperfect signals, made with none of the product's simulator."""

import numpy as np
from gnuradio.aps_isac.phy.waveform import ue_pilot
from scipy.signal import lfilter

from . import reference


def sent(w, ue, frames):
    grid = reference.pilot(w, ue) if w.pilot == "gold" else ue_pilot(w, ue)
    return reference.samples(w, grid, frames)


def delayed(w, x, samples):
    """Whole OFDM symbols. `samples` is a number, or one for each symbol."""
    whole, k = int(np.ceil(np.max(samples))), np.fft.fftfreq(w.subcarriers)
    spectra = np.fft.fft(x.reshape(-1, w.subcarriers + w.cp)[:, w.cp :])
    bodies = np.fft.ifft(spectra * np.exp(2j * np.pi * k * (whole - np.reshape(samples, (-1, 1)))))
    return np.roll(np.hstack([bodies[:, -w.cp :], bodies]).ravel(), whole)


def turning(w, size, hz):
    return np.exp(2j * np.pi * hz / w.sample_rate * np.arange(size))


def echo(w, x, range_m, velocity_mps, db=0):
    late = delayed(w, x, 2 * range_m / reference.C * w.sample_rate)
    return 10 ** (db / 20) * late * turning(w, x.size, 2 * velocity_mps * w.carrier / reference.C)


def compressed(w, x, over_db, oversampling=1):
    """Through Rapp's amplifier, and the filter back to the sampled band."""
    size, k = w.subcarriers, np.fft.fftfreq(w.subcarriers, 1 / w.subcarriers).astype(int)
    padded = np.zeros((x.size // (size + w.cp), oversampling * size), complex)
    padded[:, k] = np.fft.fft(x.reshape(-1, size + w.cp)[:, w.cp :])
    fine = np.fft.ifft(padded)
    fine /= (1 + (abs(fine) / fine.std() / 10 ** (over_db / 20)) ** 4) ** 0.25
    bodies = np.fft.ifft(np.fft.fft(fine)[:, k])
    return np.hstack([bodies[:, -w.cp :], bodies]).ravel()


def jitter(w, rng, size, degrees, corner_hz=20e3):
    pole = np.exp(-2 * np.pi * corner_hz / w.sample_rate)
    walk = lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.standard_normal(size))
    return np.exp(1j * np.radians(degrees) * walk)


def with_image(y, db):
    return y + 10 ** (db / 20) * np.exp(0.7j) * y.conj()


def tone(w, y, db, hz):
    return 10 ** (db / 20) * y.std() * turning(w, y.size, hz)


def packets(rng, y, db, share=0.05, length=640):
    hits = np.repeat(rng.random(y.size // length + 1) < share, length)[: y.size]
    return hits * reference.noise(rng, y.size, y.var() * 10 ** (db / 10))


def radar_scene(w, ue, frames, scene, *, seed=1, leak_db=58, leak_delay=0.0, **faults):
    """Echoes [(range, velocity[, dB])] beside a leakage, over noise of power 1."""
    rng, x = np.random.default_rng(seed), sent(w, ue, frames)
    if "tx_image" in faults:
        x = with_image(x, faults["tx_image"])
    if "saturation" in faults:
        x = compressed(w, x, faults["saturation"], faults.get("oversampling", 1))
    y = (
        10 ** (leak_db / 20)
        * delayed(w, x, leak_delay)
        * turning(w, x.size, faults.get("drift", 0))
    )
    y *= 1 + faults.get("swell", 0) * np.arange(x.size) / w.sample_rate
    if "phase_noise" in faults:
        y *= jitter(w, rng, x.size, faults["phase_noise"], faults.get("corner", 20e3))
    y += sum(echo(w, x, *each) for each in scene) + reference.noise(rng, x.size)
    return spoilt(w, y + faults.get("others", 0), rng, **faults)


def spoilt(w, y, rng, **faults):
    """By what lies in the band and in the receiver. Levels are in dB over the signal."""
    heard = y + sum(tone(w, y, *each) for each in faults.get("tones", ()))
    if "packets" in faults:
        heard = heard + packets(rng, y, faults["packets"], faults.get("share", 0.05))
    if "image" in faults:
        heard = with_image(heard, faults["image"])
    return (heard + (tone(w, y, faults["dc"], 0) if "dc" in faults else 0)).astype(np.complex64)
