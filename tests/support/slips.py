# SPDX-License-Identifier: GPL-3.0-or-later
"""One trial of a receiver on a stream that loses samples, judged against a formula."""

from typing import NamedTuple

import numpy as np
from gnuradio import aps_isac

from . import faults, multipath, reference
from .flow import targets, through

FRAMES = 8  # that are left after the slip


class Outcome(NamedTuple):
    wrong: list  # frames
    dropped: int  # of the whole frames that the slip has left
    warnings: list


def _with_slip(w, rng, lost, make):
    """`make(frames)` without `lost` samples, or with zeros if that is negative."""
    size = w.frame_samples
    at = int(rng.integers(10 * size, 11 * size))
    after = (at + max(lost, 0)) // size + 1
    heard = make(after + FRAMES)
    return np.r_[heard[:at], np.zeros(max(-lost, 0)), heard[at + max(lost, 0) :]], at // size


def radar(w, rng, lost, *, leak_db=30, chunks=None, impl="cpp"):
    cell = aps_isac.allocate(w, [6, 9])
    cells = np.array([w.range_resolution_m, w.velocity_resolution_mps])
    scene = np.array([[min(w.cp, w.subcarriers / w.slots) * 0.3, -2.6], [w.cp * 0.7, 3.2]]) * cells
    seed = rng.integers(2**32)
    heard, frame = _with_slip(
        w, rng, lost, lambda n: faults.radar_scene(w, cell[1], n, scene, seed=seed, leak_db=leak_db)
    )
    block = aps_isac.ue_radar(cell, 1, clutter="mean", impl=impl)
    messages = through(block, heard, radar=True, chunks=chunks).messages
    wrong = [m["frame"] for m in messages if not _shows(m, scene, cells)]
    return Outcome(wrong, frame + FRAMES - len(messages), block.warnings())


def _shows(message, scene, cells):
    found = np.reshape(targets(message), (-1, 1, 2))
    return (abs(found - scene) < cells / 4).all(axis=-1).any(axis=0).all()


def uplink(w, rng, cover=False):
    """Two UEs with two paths each: the cell, [ue, subcarrier], and what makes their samples."""
    cell = aps_isac.allocate(w, [6, 9], guard=3, cover=cover)
    paths = ([1.3, 3.6], [1, 0.5j]), ([2.2, 6.7], [0.3, 0.2])

    def make(frames, offsets_hz=(0, 0), noise=0.03):
        heard = reference.noise(rng, frames * w.frame_samples, noise**2)
        for ue, own, hz in zip(cell, paths, offsets_hz, strict=True):
            x = faults.sent(w, ue, frames)
            each = sum(gain * faults.delayed(w, x, delay) for delay, gain in zip(*own, strict=True))
            heard = heard + each * faults.turning(w, x.size, hz)
        return heard

    truth = np.array([multipath.response(w, *own) for own in paths])
    return cell, truth[:, reference.is_active(w)], make


def errors_db(cfr, truth):
    """[frame], over all that is estimated."""
    known = ~np.isnan(cfr)
    error, power = (np.sum(abs(x) ** 2, (1, 2), where=known) for x in (cfr - truth, known * truth))
    return 10 * np.log10(error / power)


def base_station(w, rng, lost, *, cover=False, chunks=None, impl="cpp"):
    cell, truth, make = uplink(w, rng, cover)
    heard, frame = _with_slip(w, rng, lost, make)
    block = aps_isac.bs_receiver(cell, output="frame", impl=impl)
    out = through(block, heard, port="status", chunks=chunks)
    errors = errors_db(out.rows.reshape(-1, *truth.shape), truth)
    limit = max(errors[6:10].max() + 6, -30)
    wrong = [m["frame"] for m, db in zip(out.messages[8:], errors[8:], strict=True) if db > limit]
    return Outcome(wrong, frame + FRAMES - len(errors), block.warnings())
