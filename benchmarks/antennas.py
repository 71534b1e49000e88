# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of docs/antennas.md.

./run exec python3 benchmarks/antennas.py [SECTION ...]
"""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("GR_CONF_LOG_LOG_LEVEL", "critical")
import numpy as np
from data import WAVEFORM, flat, noisy, our_loss, row, threshold_db
from gnuradio import aps_isac, blocks, gr
from harness import ROUNDS, cpu_seconds, drain, roomy, saved
from memory import RUN, measure

ANGLES = np.arange(-60, 61, 15.0)
PAPER = WAVEFORM | {"subcarriers": 128}


def cell(antennas: int, ues: Any = ({},), frames: int = 200, **tables: Any) -> Any:
    array = {"antennas": antennas, "calibrated": True}
    document = {"seed": 1, "frames": frames, "waveform": PAPER, "allocation": {"guard": 2}}
    document |= {"ue": [{"taps": 8} | ue for ue in ues]} | tables
    both = {key: array | tables.get(key, {}) for key in ("bs", "radar")}
    return aps_isac.Scenario.from_dict(document | both)


def wave(scenario: Any, ue: int, delay: float, hz: float, angle: float, seed: int) -> np.ndarray:
    """[antenna, sample] of one path, with a new phase in each frame, and without the simulator."""
    w, sent = scenario.waveform, aps_isac.transmit(scenario, ue)
    bodies = np.fft.fft(sent.reshape(-1, w.symbol_samples)[:, w.cp :])
    late = np.fft.ifft(bodies * np.exp(-2j * np.pi * np.fft.fftfreq(w.subcarriers) * delay))
    phases = np.random.default_rng(seed).random(scenario.frames).repeat(w.frame_samples)
    turn = np.exp(2j * np.pi * (phases + hz * np.arange(sent.size) / w.sample_rate))
    shape = np.exp(1j * np.pi * np.arange(len(scenario.bs_antennas)) * np.sin(np.radians(angle)))
    return np.outer(shape, np.hstack([late[:, -w.cp :], late]).ravel() * turn).astype(np.complex64)


def in_noise(samples: np.ndarray, snr_db: float, seed: int = 0) -> np.ndarray:
    return noisy(samples.ravel(), snr_db, seed).reshape(samples.shape)


def bound_deg(scenario: Any, snr_db: float, angle: float) -> float:
    w, count = scenario.waveform, len(scenario.bs_antennas)
    total = 10 ** (snr_db / 10) * w.subcarriers * w.symbols
    variance = 6 / (total * count * (count**2 - 1))
    return float(np.degrees(np.sqrt(variance) / np.pi / np.cos(np.radians(angle))))


def angles() -> None:
    """The RMS error over the bound, at its worst and on average over the angles."""

    def of_targets(count: int, snr_db: float) -> list[float]:
        scenario, ratios = cell(count), []
        for n, angle in enumerate(ANGLES):
            heard = in_noise(wave(scenario, 0, 10.3, 1234, angle, n), snr_db, n)
            found = aps_isac.detect_targets(scenario, 0, heard, maps=False).detections
            found = found["angle_deg"][abs(found["range_m"] - 201) < 10]  # less any false alarm
            assert len(found) == scenario.frames
            ratios.append(
                np.sqrt(np.mean((found - angle) ** 2)) / bound_deg(scenario, snr_db, angle)
            )
        return ratios

    def of_ues(count: int, snr_db: float) -> list[float]:
        scenario = cell(count, [{}] * ANGLES.size, 208)
        heard = sum(wave(scenario, u, 1 + 0.37 * u, 0, each, u) for u, each in enumerate(ANGLES))
        found = aps_isac.estimate_channels(scenario, in_noise(heard, snr_db)).status["angle_deg"]
        errors = np.sqrt(np.mean((found[8:] - ANGLES) ** 2, axis=0))
        return [e / bound_deg(scenario, snr_db, a) for e, a in zip(errors, ANGLES, strict=True)]

    row("Of", "SNR (dB)", "2 antennas: mean, worst", 4, 8)
    for name, ratios, levels in (("A target", of_targets, (-10, 10)), ("UEs", of_ues, (0, 20))):
        for snr_db in levels:
            each = [ratios(count, snr_db) for count in (2, 4, 8)]
            row(name, snr_db, *(f"{np.mean(e):.2f}, {np.max(e):.2f}" for e in each))


def pairs() -> None:
    """Four antennas have a beam 25.4 degrees wide between its half-power points."""
    scenario = cell(4, frames=400)
    row("Middle (degrees)", "SNR (dB)", "Both within a quarter of their distance")
    for middle, snr_db in ((0, 10), (30, 10), (0, 0), (0, -10)):
        true = np.degrees(np.arcsin(np.sin(np.radians(middle)) + np.array([-1, 1]) * 0.886 / 8))
        heard = sum(wave(scenario, 0, 10.3, 1234, angle, n) for n, angle in enumerate(true))
        found = aps_isac.detect_targets(scenario, 0, in_noise(heard, snr_db), maps=False).detections
        frames = [np.sort(found["angle_deg"][found["frame"] == n]) for n in range(scenario.frames)]
        good = [len(e) == 2 and (abs(e - true) < np.ptp(true) / 4).all() for e in frames]
        row(middle, snr_db, f"{np.mean(good):.1%}")


def alarms() -> None:
    """On noise alone, over the 1e-4 a cell that was asked for."""
    row("Noise", "Detector", "2 antennas", 4, 8, 16)
    for kind in ("Equal", "6 dB apart", "A jammer 20 dB up"):
        for detector in ("cfar", "os-cfar"):
            ratios = []
            for count in (2, 4, 8, 16):
                scenario = cell(count, frames=300)
                noise = in_noise(np.zeros((count, 300 * 64 * 160), np.complex64), 0, count)
                noise[::2] *= 1 + (kind == "6 dB apart")
                if "jammer" in kind:
                    noise += np.exp(1j * np.arange(count))[:, None] * in_noise(
                        0 * noise[0], -20, 99
                    )
                settings = {"detector": detector, "pfa": 1e-4, "maps": False}
                found = aps_isac.detect_targets(scenario, 0, noise, **settings).detections
                ratios.append(f"{len(found) / (300 * 64 * 128 * 1e-4):.2f}")
            row(kind, detector, *ratios)


def radios() -> None:
    """Each command is a process of its own, so each opens the radio anew."""
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(__file__).parents[1] / "apps/antennas.toml"

        def command(*arguments: str) -> Any:
            line = [RUN, arguments[0], scenario, *arguments[1:], "--json", "--force"]
            environment = os.environ | {"XDG_DATA_HOME": folder}
            done = subprocess.run(
                line, cwd=folder, env=environment, capture_output=True, check=True
            )
            return json.loads(done.stdout)

        def errors(when: str) -> None:
            summary = command("radio", "--node=all", "--out=out")
            both = (max(e["angle_rmse_deg"] for e in summary[k]) for k in ("ues", "targets"))
            row(when, *(f"{each:.2f}" for each in both))

        row("When", "The worst UE (degrees RMS)", "The worst target")
        errors("Before calibrate")
        for way, how in (("a splitter", []), ("a source at 10 degrees", ["--angle=10"])):
            for node in ("bs", "car"):
                command("calibrate", f"--node={node}", *how)
            errors(f"After calibrate with {way}")
            errors("After another start")


def gain() -> None:
    def threshold(count: int, rate: dict[str, Any]) -> float:
        scenario = cell(count, [rate] * 4, 100, waveform=WAVEFORM, data={})
        sent = np.outer(np.exp(1j * np.arange(count)), flat(scenario)).astype(np.complex64)
        shape = sent.shape if count > 1 else -1
        return threshold_db(lambda heard: our_loss(scenario, heard.reshape(shape)), sent.ravel())

    row("Rate", "10% lost with one antenna (dB)", "Gain with 2", 4, 8)
    for modulation, code_rate in (("qpsk", 1 / 2), ("16qam", 1 / 2), ("64qam", 3 / 4)):
        one, *more = (
            threshold(n, {"modulation": modulation, "code_rate": code_rate}) for n in (1, 2, 4, 8)
        )
        row(f"{modulation} {code_rate}", f"{one:.1f}", *(f"{one - each:.1f}" for each in more))


def streams() -> None:
    ue = {"taps": 22, "channel": "tdl-c", "delay_spread": 300e-9, "modulation": "16qam"}
    row("Doppler (Hz)", "Bits on a data subcarrier: mean", "Worst of five seeds")
    for doppler in (5, 50):
        bits = []
        for seed in range(5):
            ues = [ue | {"code_rate": 0.75, "doppler": doppler}] * 4
            tables = {"waveform": WAVEFORM, "data": {"streams": 4}, "bs": {"snr_db": 30}}
            run = aps_isac.simulate(cell(4, ues, 40, seed=seed, **tables))
            bits.append(8 * sum(map(len, run.data.values())) / (40 * 56 * 256))
        row(doppler, f"{np.mean(bits):.2f}", f"{min(bits):.2f}")


def _seconds(path: Path, count: int, make: Any) -> float:
    """For each antenna's sample, with the sources."""
    top, block = gr.top_block(), make and make()
    for port in range(count):
        source = blocks.file_source(gr.sizeof_gr_complex, str(path.with_suffix(f".{port}")))
        if block:
            top.connect(source, (block, port))
        else:
            drain(top, roomy(source))  # with the buffer that our blocks give it
    if block:
        drain(top, block)
    return cpu_seconds(top.run) / (path.with_suffix(".0").stat().st_size / 8 * count)


def speed() -> None:
    """In MS of one antenna for each CPU second, net of the sources."""
    row("Receiver", "1 antenna", 2, 4, 8, 16)
    for name in ("Base station, ten UEs", "Radar, slow targets", "Radar, fast targets"):
        timers = []
        for count in (1, 2, 4, 8, 16):
            scenario = cell(count, [{}] * 10, 8)
            hz = 6400 if "fast" in name else 800  # what leaks between the tones is whitened
            paths = [(0, 10.3, -hz, -30), (0, 20.5, 0, 5), (0, 30.7, hz, 40)]
            make = partial(aps_isac.ue_radar, scenario, 0)
            if "UEs" in name:
                paths = [(u, 1 + 0.37 * u, 0, 12 * u - 55) for u in range(10)]
                make = partial(aps_isac.bs_receiver, scenario, output="frame")
            heard = in_noise(sum(wave(scenario, *each, 0) for each in paths), 10)
            for port, own in enumerate(heard):
                path = saved(own, 24_000_000 // max(count, 2))
                path = path.rename(path.with_name(f"{count}.{port}"))
            timers += [partial(_seconds, path, count, each) for each in (make, None)]
        least = np.min([[timer() for timer in timers] for _ in range(ROUNDS)], axis=0)
        row(name, *(f"{1e-6 / (whole - sources):.0f}" for whole, sources in least.reshape(-1, 2)))


def memory() -> None:
    for count, frames in ((1, 100), (4, 100), (16, 100), (16, 1000)):
        sets = f"bs.antennas={count}", f"radar.antennas={count}", f"frames={frames}"
        measure(f"{count} antennas, {frames} frames", RUN, "demo", *(f"--set={e}" for e in sets))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for each in (angles, pairs, alarms, radios, gain, streams, speed, memory):
        if each.__name__ in sys.argv or not sys.argv[1:]:
            each()
