# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of docs/data.md.

./run exec python3 benchmarks/data.py [thresholds] [speed] [corruption] [scheduling] [radar] [files]
"""

import os
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("GR_CONF_LOG_LOG_LEVEL", "critical")
import numpy as np
import peers
from gnuradio import aps_isac, blocks, gr
from gnuradio.aps_isac.cli import main
from harness import drain, rates, saved, timed

RATES = ("qpsk", 1 / 2), ("16qam", 1 / 2), ("64qam", 3 / 4), ("256qam", 5 / 6)
WAVEFORM = {"subcarriers": 256, "cp": 32, "symbols": 64, "sample_rate": 7.68e6, "carrier": 24e9}
STOCK_BYTES = 438  # as many as a packet of ours, with four UEs at QPSK 1/2


def cell(ues: list[dict[str, Any]], frames: int, **tables: Any) -> Any:
    common = {"seed": 1, "frames": frames, "waveform": WAVEFORM, "allocation": {"guard": 2}}
    return aps_isac.Scenario.from_dict(
        common | {"data": {}, "ue": [{"taps": 8} | ue for ue in ues]} | tables
    )


def alike(ues: int, rate: tuple[str, float], frames: int) -> Any:
    return cell([{"modulation": rate[0], "code_rate": rate[1]}] * ues, frames)


def flat(scenario: Any, payloads: Any = None) -> np.ndarray:
    """All UEs through a gain of 1, each with a phase of its own."""
    sent = (
        aps_isac.transmit(scenario, u, payload=payloads and payloads[u]) * np.exp(1j * u)
        for u in range(len(scenario))
    )
    return np.asarray(sum(sent), np.complex64)


def noisy(samples: np.ndarray, snr_db: float, seed: int = 0) -> np.ndarray:
    noise = np.random.default_rng(seed).standard_normal(2 * samples.size, np.float32)
    return samples + noise.view(np.complex64) * np.float32(np.sqrt(10 ** (-snr_db / 10) / 2))


def our_loss(scenario: Any, samples: np.ndarray) -> float:
    return float(aps_isac.estimate_channels(scenario, samples).packets["lost"].mean())


def stock_loss(packets: int, samples: np.ndarray) -> float:
    top = gr.top_block()
    source = blocks.vector_source_c(np.r_[samples, np.zeros(4000, np.complex64)])
    sink, _receiver = peers.stock_receiver(top, source)
    top.run()
    return 1 - len(sink.data()) / STOCK_BYTES / packets


def stock_signal(packets: int) -> np.ndarray:
    return peers.stock_packets(np.random.default_rng(1).bytes(packets * STOCK_BYTES), STOCK_BYTES)


def threshold_db(loss: Callable[[np.ndarray], float], samples: np.ndarray) -> float:
    """The SNR on a subcarrier at which a tenth of the packets are lost."""
    low, high = -10.0, 30.0
    while high - low > 0.05:
        middle = (low + high) / 2
        low, high = (middle, high) if loss(noisy(samples, middle)) > 0.1 else (low, middle)
    return high


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def thresholds() -> None:
    row("Rate", "10% lost at (dB), and payload (%): 1 UE", "4 UEs", "10 UEs")
    for rate in RATES:
        cells = []
        for ues in (1, 4, 10):
            scenario = alike(ues, rate, 600 // ues)
            snr_db = threshold_db(partial(our_loss, scenario), flat(scenario))
            frame = aps_isac.estimate_channels(scenario, flat(alike(ues, rate, 1)))
            bits = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}[rate[0]]
            share = 8 * frame.packets["bytes"].sum() / (256 * 56 * bits * rate[1])
            cells.append(f"{snr_db:.1f}, {share:.0%}")
        row(f"{rate[0]} {rate[1]:.2f}", *cells)
    row("ofdm_rx", f"{threshold_db(partial(stock_loss, 300), stock_signal(300)):.1f}")


def base_station(scenario: Any, top: Any, source: Any) -> Any:
    drain(top, source, receiver := aps_isac.bs_receiver(scenario, output="frame"))
    return receiver


def speed() -> None:
    """Each 3 dB over its own threshold."""
    stock = stock_signal(300)
    path = saved(noisy(stock, threshold_db(partial(stock_loss, 300), stock) + 3), 4_000_000)
    peer = rates(path, {"stock": timed(path, peers.stock_receiver, is_peer=True)})["stock"]
    row("Receiver", "MS a CPU-second", "Mbit a CPU-second", "Samples against ofdm_rx")
    row("ofdm_rx", f"{peer:.2f}", f"{peer * 8 * 300 * STOCK_BYTES / stock.size:.1f}", 1)
    for ues in (1, 4, 10):
        for rate in RATES:
            scenario = alike(ues, rate, 100)
            sent = flat(scenario)
            heard = noisy(sent, threshold_db(partial(our_loss, scenario), sent) + 3)
            bits = 8 * aps_isac.estimate_channels(scenario, heard).packets["bytes"].sum()
            path = saved(heard, 8_000_000)
            ours = rates(path, {"ours": timed(path, partial(base_station, scenario))})["ours"]
            name = f"{ues} UEs, {rate[0]} {rate[1]:.2f}"
            row(name, f"{ours:.1f}", f"{ours * bits / heard.size:.0f}", f"{ours / peer:.1f}")


def corruption() -> None:
    """Short packets, whose decoder most easily ends on a wrong code word."""
    rng, frames, ues = np.random.default_rng(1), 500, 25
    row("Signal", "Packets", "Lost", "Delivered", "Corrupt")
    totals: dict[str, np.ndarray] = {}
    for (modulation, rate), edge_db in zip(RATES[:3], (1.5, 6.5, 15.5), strict=True):
        scenario = alike(ues, (modulation, rate), frames)
        payloads = [rng.bytes(400 * frames) for _ in range(ues)]
        sent = flat(scenario, payloads)
        for trial in range(14):
            cuts = rng.integers(sent.size, size=40)
            gone = np.concatenate([at + np.arange(rng.choice([1, 7, 100, 5000])) for at in cuts])
            signals = {
                "From 10 dB under the threshold to 3 dB over": noisy(
                    sent, edge_db + trial - 10, trial
                ),
                "Within 1.5 dB under it": noisy(sent, edge_db - trial / 9, 100 + trial),
                "Lost samples": np.delete(noisy(sent, edge_db + 2, trial), gone[gone < sent.size]),
                "Noise in place of the data": _without_data(sent, edge_db, trial),
                "Noise alone": noisy(np.zeros_like(sent), 0, trial),
            }
            for name, heard in signals.items():
                found = aps_isac.estimate_channels(scenario, heard)
                counts = _judged(found, payloads)
                totals[name] = totals.get(name, 0) + counts
    for name, counts in (totals | {"In all": sum(totals.values())}).items():
        row(name, *(f"{each:,}" for each in counts))


def _without_data(sent: np.ndarray, snr_db: float, seed: int) -> np.ndarray:
    """The pilots stay, so that the decoder is tried on every packet."""
    heard = noisy(np.zeros_like(sent), 0, seed).reshape(-1, 8, 288)
    heard[:, 0] = sent.reshape(heard.shape)[:, 0]
    return noisy(heard.ravel(), snr_db + 3, seed + 1)


def _judged(found: Any, payloads: list[bytes]) -> np.ndarray:
    """Packets, those lost, those delivered, and those that differ from what was sent."""
    good, corrupt = found.packets[found.packets["lost"] == 0], 0
    for name, payload in zip(found.ue, payloads, strict=True):
        own, data, at = good[good["ue"] == name], found.data[name], 0
        for first, size in zip(own["sequence"].astype(int), own["bytes"], strict=True):
            corrupt += data[at : at + size] != payload[first : first + size]
            at += size
        corrupt += at != len(data)
    return np.array([len(found.packets), len(found.packets) - len(good), len(good), corrupt])


def scheduling() -> None:
    def goodput(modulation: str, rate: float, doppler: float) -> float:
        link = {"taps": 22, "channel": "tdl-c", "delay_spread": 300e-9, "doppler": doppler}
        ues = [link | {"modulation": modulation, "code_rate": rate}] * 10
        bs = {"snr_db": 15, "sensing_frames": 0}
        runs = (aps_isac.simulate(cell(ues, 200, bs=bs, seed=seed)) for seed in (1, 2))
        return float(np.mean([sum(u["goodput_bps"] for u in r.summary["ues"]) for r in runs])) / 1e6

    fixed = [("qpsk", 0.85), ("16qam", 0.55), ("16qam", 0.7), ("16qam", 0.85), ("64qam", 0.65)]
    row("Doppler (Hz)", "auto (Mbit/s)", "The best fixed rate", "Its goodput", "Ratio")
    for doppler in (5, 60):
        ours = goodput("auto", 0.5, doppler)
        best, rate = max((goodput(*each, doppler), each) for each in fixed)
        row(doppler, f"{ours:.1f}", rate, f"{best:.1f}", f"{ours / best:.2f}")


def radar() -> None:
    """The echo's SNR at which a target is found in half of the frames, and its range error."""

    def halfway(ues: int, modulation: str, every: int) -> float:
        low, high = -35.0, -10.0
        while high - low > 0.05:
            middle = (low + high) / 2
            first = {"target": [{"range": 205, "velocity": 47}]}
            rate = {"modulation": modulation} if every > 1 else {}
            tables = {"data": {"pilot_every": every}, "radar": {"snr_db": middle, "pfa": 1e-6}}
            summary = aps_isac.simulate(
                cell([rate | first, *[rate] * (ues - 1)], 200, **tables)
            ).summary
            is_low = summary["targets"][0]["frames_found"] < 100
            low, high = (middle, high) if is_low else (low, middle)
        return high

    plain = halfway(1, "qpsk", 1)
    row("UEs", "Modulation", "Pilot every", "Energy not sent (dB)", "Loss (dB)", "Beyond that")
    for ues, modulation, every in (
        (1, "qpsk", 8),
        (1, "256qam", 8),
        (2, "64qam", 8),
        (4, "16qam", 8),
        (4, "qpsk", 16),
        (6, "qpsk", 4),
        (10, "qpsk", 8),
        (20, "16qam", 8),
    ):
        unsent = -10 * np.log10((1 + (every - 1) * (256 // ues) / 256) / every)
        loss = halfway(ues, modulation, every) - plain
        row(ues, modulation, every, f"{unsent:.1f}", f"{loss:.1f}", f"{loss - unsent:.1f}")


def files() -> None:
    """Four UEs on virtual B210s, each with a clock of its own, send 1 MB through an overflow."""
    rng, scenario = np.random.default_rng(1), Path(__file__).with_name("files.toml")
    with tempfile.TemporaryDirectory() as name:
        folder, sent = Path(name), {ue: rng.bytes(10**6) for ue in "abcd"}
        for ue, payload in sent.items():
            (folder / ue).write_bytes(payload)
        given = [f"--set=ue.{ue}.payload={folder / ue}" for ue in sent]
        main(["radio", str(scenario), "--node=all", f"--out={folder / 'out'}", *given])
        for u, (ue, payload) in enumerate(sent.items()):
            row(
                ue,
                "intact"
                if (folder / f"out/data/{u}.bin").read_bytes() == payload
                else "NOT intact",
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for each in (thresholds, speed, corruption, scheduling, radar, files):
        if each.__name__ in sys.argv or not sys.argv[1:]:
            each()
