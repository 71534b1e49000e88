# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws the manual's plots with the module's own mathematics.

./run exec python3 docs/images/draw.py
"""

from pathlib import Path
from typing import Any

import numpy as np
from gnuradio.aps_isac import Assignment, Link, Scatterer, Waveform, allocate
from gnuradio.aps_isac.common.units import decibels
from gnuradio.aps_isac.phy.radar.radar_chain import RadarChain
from gnuradio.aps_isac.phy.radar.settings import RadarSettings
from gnuradio.aps_isac.phy.radar.thresholds import design_thresholds
from gnuradio.aps_isac.phy.uplink.joint_estimator import JointEstimator
from gnuradio.aps_isac.phy.uplink.separator import Separator
from gnuradio.aps_isac.phy.waveform import ofdm, ue_pilot
from gnuradio.aps_isac.sim.echoes import EchoChannel
from gnuradio.aps_isac.sim.uplink import Uplink
from matplotlib.figure import Figure

PAPER = {"subcarriers": 128, "cp": 32, "symbols": 64, "sample_rate": 7.68e6, "carrier": 24e9}
RADAR, TARGETS = Waveform(**PAPER), [(200, -40), (400, 0), (600, 40)]


def panels(count: int, **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(9 if count > 1 else 6.5, 3.2), dpi=100, layout="constrained")
    return figure, figure.subplots(1, count, **options)


def estimation() -> dict[str, Figure]:
    waveform, delays = Waveform(**PAPER, active=100), [(1.4, 4.5), (0.5, 3.3)]
    cell, rng = allocate(waveform, [7, 6], guard=2), np.random.default_rng(0)
    responses = np.zeros((2, 24, 50), complex)  # with taps a tenth of a sample apart
    for each, own in zip(responses, delays, strict=True):
        each[:, np.rint(np.multiply(own, 10)).astype(int)] = np.exp(
            2j * np.pi * rng.random((24, 2))
        )
    links = [Link("measured", responses=each, tap_rate_hz=76.8e6) for each in responses]
    uplink, separator = Uplink(waveform, links, snr_db=30, seed=0), Separator(waveform, list(cell))
    joint, ratios = JointEstimator(waveform, list(cell)), []
    for frame in range(24):
        heard = uplink.receive(frame, symbols=enumerate(ue_pilot(waveform, ue) for ue in cell))
        ratios.append(separator.divide(heard.reshape(waveform.symbols, -1)))
        estimate = joint(ratios[-1][:, waveform.active_k])
    figure, (seen, learned) = panels(2, sharey=True)
    power = np.mean(np.abs(separator.delay_axis(np.mean(ratios, axis=1))) ** 2, axis=0)
    seen.bar(np.arange(22), decibels(power[:22]) + 70, bottom=-70, width=0.5, color="0.3")
    learned.bar(
        np.arange(88) / 4, decibels(joint._profile[:88]) + 70, bottom=-70, width=0.2, color="0.3"
    )
    for axes, title in ((seen, "The delay axis"), (learned, "The learned delay profile")):
        for ue, own, colour in zip(cell, delays, ("C0", "C1"), strict=True):
            axes.axvspan(ue.shift - 0.5, ue.shift + ue.taps - 0.5, color=colour, alpha=0.15, lw=0)
            axes.plot(np.add(own, ue.shift), [3, 3], "v", color=colour)
        axes.set(title=title, xlabel="Delay (samples)", ylim=(-70, 7))
    seen.set_ylabel("Power (dB)")

    errors, axes = panels(1)
    cut = separator.cfr(ratios[-1].mean(axis=0, keepdims=True))[0]
    for name, cfr in (("window", cut), ("joint", estimate)):
        error = np.mean(np.abs(cfr - uplink.responses(23)) ** 2, axis=0)
        axes.plot(waveform.active_k, decibels(error), label=name)
    axes.set(xlabel="Subcarrier k", ylabel="Squared error (dB)")
    axes.legend()
    return {"leakage": figure, "joint-error": errors}


def radar_frame(ues: list[Assignment], paths: list[list[Scatterer]]) -> tuple[Any, list[Any]]:
    sent = [ofdm.modulate(RADAR, ue_pilot(RADAR, ue)) for ue in ues]
    heard = EchoChannel(RADAR, TARGETS, snr_db=10, seed=1, neighbours=paths).receive(0, *sent)
    covers = [ue.cover for ue in ues[1:] if ue.cover]
    power, report = RadarChain(RADAR, ues[0], RadarSettings(), neighbours=covers)(
        heard.reshape(64, -1)
    )
    return power, report.detections


def draw_map(axes: Any, power: Any, found: list[Any], title: str) -> Any:
    axis_m, axis_mps = RADAR.range_axis_m()[:40], RADAR.velocity_axis_mps()
    image = axes.pcolormesh(axis_m, axis_mps, decibels(power[:, :40]), vmin=-10, vmax=50)
    axes.plot(*np.reshape([d[:2] for d in found], (-1, 2)).T, "o", ms=14, mfc="none", mec="r")
    axes.set(title=title, xlabel="Range (m)", ylabel="Velocity (m/s)", xlim=(-10, 760))
    return image


def radar() -> dict[str, Figure]:
    power, found = radar_frame([Assignment("car")], [])
    whole, axes = panels(1)
    whole.colorbar(draw_map(axes, power, found, ""), label="Power (dB)")

    cfar, axes = panels(1)
    design = design_thresholds(RADAR, RadarSettings())
    training = np.array([np.roll(power, -offset, (0, 1))[32] for offset in design.training])
    kept = training < design.factor * np.median(training, axis=0) / np.log(2)
    noise = np.mean(training, axis=0, where=kept)
    for name, row in (
        ("map", power[32]),
        ("noise estimate", noise),
        ("threshold", design.factor * noise),
    ):
        axes.plot(RADAR.range_axis_m()[:64], decibels(row[:64]), label=name)
    axes.set(xlabel="Range (m), at zero velocity", ylabel="Power (dB)")
    axes.legend()

    both, pair = panels(2)
    for axes, cover in zip(pair, (False, True), strict=True):
        ues = list(allocate(RADAR, [14, 6], cover=cover))
        frame = radar_frame(ues, [[Scatterer(1.5, 3000, gain_db=40)]])
        image = draw_map(axes, *frame, f"cover = {str(cover).lower()}")
    both.colorbar(image, label="Power (dB)")
    return {"map": whole, "cfar": cfar, "neighbours": both}


if __name__ == "__main__":
    for stem, drawn in (estimation() | radar()).items():
        drawn.savefig(Path(__file__).with_name(f"{stem}.png"), metadata={"Software": None})
