# SPDX-License-Identifier: GPL-3.0-or-later
"""Uplinks with paths between the samples, which take only 3GPP's tables from the product."""

import numpy as np
from gnuradio import aps_isac
from gnuradio.aps_isac.sim.delay_profiles import PROFILES

from . import reference
from .cells import NUMEROLOGY
from .flow import through

WAVEFORM = aps_isac.Waveform(**NUMEROLOGY)


def tdl(model, spread_s, rate=WAVEFORM.sample_rate):
    """Delays in samples, and powers that sum to 1."""
    delays, powers_db = np.transpose(PROFILES[model.lower()].paths)
    return delays * spread_s * rate, 10 ** (powers_db / 10) / np.sum(10 ** (powers_db / 10))


def response(w, delays, gains):
    """[..., subcarrier] on all subcarriers, from [..., path]"""
    return gains @ np.exp(-2j * np.pi * np.outer(delays, reference.all_k(w)) / w.subcarriers)


def fading(w, rng, delays, powers, frames):
    """[frame, subcarrier], drawn anew for each frame"""
    return response(w, delays, reference.noise(rng, (frames, len(delays))) * np.sqrt(powers))


def tdl_cell(rng, w=WAVEFORM, ues=10):
    spreads = np.geomspace(30e-9, 300e-9, ues)
    paths = [tdl(f"TDL-{'ABC'[u % 3]}", s) for u, s in enumerate(spreads)]
    cell = aps_isac.allocate(w, [int(np.ceil(d.max())) + 1 for d, _ in paths], guard=2)
    assert not cell.refused
    return cell, np.stack([fading(w, rng, *each, 20) for each in paths], axis=1)


def measured_cell(data, rng):
    cir = np.load(data / "uwb_cirs.npz")["cir"][rng.permutation(36)[:10], :20, 30:52]
    cir = cir / np.linalg.norm(cir, axis=-1, keepdims=True)
    delays = np.arange(22) * 20.5 / 21 + 0.3  # the measured taps, moved off the sample grid
    responses = response(WAVEFORM, delays, cir.transpose(1, 0, 2))
    return aps_isac.allocate(WAVEFORM, [22] * 10, guard=2), responses


def heard(cell, responses, snr_db, rng):
    """The base station's samples, from [frame, ue, subcarrier] or [frame, ue, symbol, ...]"""
    w, responses = cell.waveform, np.asarray(responses)
    pilots = np.array([reference.pilot(w, ue) for ue in cell])
    responses = responses if responses.ndim == 4 else responses[:, :, None]
    samples = np.concatenate([reference.samples(w, (pilots * h).sum(axis=0)) for h in responses])
    return samples + reference.noise(rng, samples.size, 10 ** (-snr_db / 10))


def estimates(cell, samples, **options):
    """[frame, ue, active subcarrier], and the status as [frame, ue] for each field"""
    receiver = aps_isac.bs_receiver(cell, output="frame", **options)
    output = through(receiver, samples, port="status")
    status = {key: np.array([m[key] for m in output.messages]) for key in output.messages[0]}
    return output.rows.reshape(-1, len(cell), cell.waveform.active_count), status


def learned_error_db(w, cfr, responses):
    """From the ninth frame on: each UE's error over its own power, averaged over the UEs."""
    truth = np.asarray(responses)[8:, :, reference.is_active(w)]
    known = ~np.isnan(cfr[8:])
    errors = np.sum(abs(cfr[8:] - truth) ** 2, axis=(0, 2), where=known)
    return 10 * np.log10(np.mean(errors / np.sum(abs(truth) ** 2, axis=(0, 2), where=known)))
