# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of docs/scene.md, and those of the neighbours in docs/radar.md.

./run exec python3 benchmarks/scene.py [SECTION ...]
"""

import os
import sys
import time
import warnings
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
import numpy as np
from gnuradio import aps_isac
from gnuradio.aps_isac.results.scene.budget import link_budget
from gnuradio.aps_isac.studies.further.fusion import STUDY, scenario

C = 299_792_458.0
PAPER = {"subcarriers": 128, "cp": 32, "symbols": 64, "sample_rate": 7.68e6, "carrier": 24e9}


def lone(range_m: float, frames: int, ue: Any = None, speed: float = 20, **tables: Any) -> Any:
    """One radar, an object that approaches it, and perhaps an `other` UE 40 m away."""
    others = (
        [{"position": [40, 0], "radar": False} | tables.pop("other")] if "other" in tables else []
    )
    thing = {"position": [0, range_m], "velocity": [0, -speed]} | tables.pop("thing", {})
    document = {
        "seed": round(range_m * 100),
        "frames": frames,
        "waveform": PAPER,
        "object": [thing],
    }
    own = {"position": [0, 0], "taps": 4, "power_dbm": 10, "antenna_gain_dbi": 10} | (ue or {})
    return aps_isac.Scenario.from_dict(document | {"ue": [own, *others]} | tables)


def equation() -> None:
    """A peak's SNR less the radar equation's."""
    for range_m in (20, 35, 50, 80):
        found = aps_isac.simulate(
            lone(range_m, 40, radar={"range_padding": 4, "velocity_padding": 4})
        )
        rows = found.detections[abs(found.detections["range_m"] - range_m) < 10]
        watts = 0.01 * 10**2 * (C / 24e9) ** 2 / (4 * np.pi) ** 3 / (range_m - 0.5) ** 4
        snr = watts / (1.380649e-23 * 290 * 10**0.5 * 7.68e6) * 128 * 64 / 1.5**2
        seen_db, due_db = 10 * np.log10([np.mean(10 ** (rows["snr_db"] / 10)), snr])
        print(f"  {range_m} m: {seen_db:.1f} dB, by formula {due_db:.1f}, in {len(rows)} frames")


def reach() -> None:
    """The range of `plan`, beside that at which a sweep finds the object in 90% of the frames."""
    covered = {"allocation": {"cover": True, "guard": 4}}
    b210, notch = {"hardware": {"preset": "b210"}}, {"radar": {"clutter": "mean"}}
    strong = {"power_dbm": 30, "antenna_gain_dbi": 10}
    for name, keys in {
        "noise": {},
        "Swerling 1": {"thing": {"swerling": 1}, "budget": {"swerling": 1}},
        "four antennas": {"radar": {"antennas": 4}},
        "data, two UEs": {"data": {}, "other": {"power_dbm": -50}} | covered,
        "B210, 50 dB of isolation": {"ue": {"isolation_db": 50}} | b210 | notch,
        "B210, 35 dB of isolation": {"ue": {"isolation_db": 35}} | b210 | notch,
        "B210, a neighbour at 30 dBm": {"other": strong} | b210 | covered,
        "beyond the prefix": {"ue": {"power_dbm": 40, "antenna_gain_dbi": 23}},
        "3 m/s, clutter removed": {"speed": 3, "budget": {"speed": 3}} | notch,
    }.items():
        cell = lone(50, 1, **keys)
        planned = link_budget(cell, cell._scene)[0]
        ranges = planned["range_m"] * np.linspace(0.7, 1.3, 13)
        rates = []
        for each in ranges:
            # At several ranges and speeds, since `plan` averages over the places between the bins.
            speeds = [keys["speed"]] * 4 if "speed" in keys else [18, 19.2, 20.4, 21.6]
            runs = (
                lone(each * (1 + n / 200), 20, **keys | {"speed": v}) for n, v in enumerate(speeds)
            )
            rates.append(
                np.mean([aps_isac.simulate(e).summary["targets"][0]["frames_found"] for e in runs])
                / 20
            )
        falling = (np.minimum.accumulate(rates) + np.maximum.accumulate(rates[::-1])[::-1]) / 2
        swept = np.interp(-0.9, -falling, ranges)
        print(
            f"  {name}: {planned['range_m']:.1f} m by {planned['limit']}, swept {swept:.1f} m, "
            f"{planned['range_m'] / swept - 1:+.0%}"
        )


def among(neighbours: int, echoes: int, seed: int, levels_db: tuple[float, float]) -> list[int]:
    """Targets missed, ghosts and echoes reported, in ten frames."""
    rng, names = np.random.default_rng(seed), [f"n{n}" for n in range(neighbours)]
    heard = []
    for name in names:
        direct = {"name": name, "delay": rng.uniform(0, 8), "doppler": rng.uniform(-3e3, 3e3)}
        heard.append(direct | {"gain_db": rng.uniform(*levels_db)})
        for _ in range(echoes):
            late = {"delay": rng.uniform(direct["delay"], 30), "doppler": rng.uniform(-8e3, 8e3)}
            heard.append({"name": name, "gain_db": 0} | late)
    targets = [{"range": r, "velocity": v} for r, v in ((200, -40), (400, 0), (600, 40))]
    ues = [{"taps": 2, "target": targets, "neighbour": heard}]
    ues += [{"name": name, "taps": 2} for name in names]
    document = {"seed": seed, "frames": 10, "waveform": PAPER, "ue": ues}
    run = aps_isac.simulate(
        aps_isac.Scenario.from_dict(document | {"allocation": {"cover": True, "guard": 2}})
    )
    reported = 0
    for path in (each for each in heard if not each["gain_db"]):
        rows = run.bistatic[run.bistatic["sender"] == path["name"]]
        is_near = abs(rows["path_m"] - path["delay"] * C / 7.68e6) < 10
        is_near &= abs(rows["path_rate_mps"] + path["doppler"] * C / 24e9) < 2.5
        reported += len(set(rows["frame"][is_near]))
    found = sum(each["frames_found"] for each in run.summary["targets"])
    return [30 - found, run.summary["false_detections"], reported]


def neighbours() -> None:
    """Over ten draws of ten frames."""
    for count, echoes, levels in (5, 10, (40, 40)), (30, 0, (40, 60)):
        missed, ghosts, reported = np.sum([among(count, echoes, n, levels) for n in range(10)], 0)
        print(
            f"  {count} neighbours, {echoes} echoes each: {missed} of 300 missed, "
            f"{ghosts / 100:.2f} ghosts a frame, {reported} of {count * echoes * 100} reported"
        )


def square() -> None:
    """Four UEs with one antenna round 300 m, from the tenth of 30 frames on, in five draws."""
    for objects in (5, 20):
        cells = [scenario(STUDY.defaults | {"frames": 30}, 4, objects, 1, n) for n in range(5)]
        runs = [aps_isac.simulate(each) for each in cells]
        alone = [aps_isac.fuse(c, run.detections) for c, run in zip(cells, runs, strict=True)]
        for name, results in ("with", runs), ("without", alone):
            print(f"  {objects} objects, {name} bistatic paths:", end="")
            for key in ("rmse_m", "missed", "false"):
                values = [each.summary["map"][key] for each in results]
                print(f" {key} {np.mean(values):.3f} (worst {max(values):.3f})", end="")
            print()


def misplaced() -> None:
    """The same with five objects in twelve draws, where one UE's position is given wrongly."""
    cells = [scenario(STUDY.defaults | {"frames": 30}, 4, 5, 1, n) for n in range(12)]
    runs = list(map(aps_isac.simulate, cells))
    for error_m in (0, 0.2, 0.5, 1, 2, 5, 20):
        fused = []
        for cell, run in zip(cells, runs, strict=True):
            document = cell.to_dict()
            document["ue"][0]["position"][0] += error_m
            fused.append(aps_isac.fuse(aps_isac.Scenario.from_dict(document), run))
        rmse_m, missed, false = (
            np.mean([each.summary["map"][key] for each in fused])
            for key in ("rmse_m", "missed", "false")
        )
        warned = sum(bool(each.warnings) for each in fused)
        named = sum("'ue0'" in "".join(each.warnings) for each in fused)
        print(
            f"  {error_m} m: {rmse_m:.2f} m, {missed:.1%} missed, {false:.1%} false; "
            f"{warned} warn, and {named} name it"
        )


def timed(name: str, cell: Any, *tables: Any) -> None:
    """Without the objects, so that the time is not that of scoring."""
    made = aps_isac.fuse(cell, *tables).summary["map"]
    blind, start = aps_isac.Scenario.from_dict(cell.to_dict() | {"object": []}), time.process_time()
    aps_isac.fuse(blind, *tables)
    each_s = (time.process_time() - start) / made["updates"]
    print(
        f"  {name}: {1e3 * each_s:.1f} ms an update, {20 * each_s:.1%} of a core; "
        f"{made['rmse_m']:.2f} m, {made['missed']:.1%} missed, {made['false']:.1%} false"
    )


def ten_radars(objects: int, frames: int) -> Any:
    document = scenario(STUDY.defaults | {"frames": frames}, 10, objects, 1, 0).to_dict()
    return aps_isac.Scenario.from_dict(document | {"scene": {"frame_interval": 0.05}})


def speed() -> None:
    """Ten radars, 20 updates a second, and measurements by formula of which 5% are missed."""
    for objects in (20, 200):
        cell, rng = ten_radars(objects, 100), np.random.default_rng(0)
        document, names = cell.to_dict(), np.array([ue.name for ue in cell])
        sites, things = (np.array([e["position"] for e in document[k]]) for k in ("ue", "object"))
        velocities = np.array([each["velocity"] for each in document["object"]])
        times = (np.arange(100) + 0.5) * 0.05
        apart = (things + velocities * times[:, None, None])[:, :, None] - sites
        ranges = np.linalg.norm(apart, axis=-1)
        rates = np.einsum("touk,ok->tou", apart, velocities) / ranges
        frame, thing, i, j = np.nonzero(rng.random((100, objects, 10, 10)) > 0.05)
        paths = ranges[frame, thing, i] + ranges[frame, thing, j] + rng.normal(0, 0.2, i.size)
        growth = rates[frame, thing, i] + rates[frame, thing, j] + rng.normal(0, 0.05, i.size)
        common = {"frame": frame, "ue": names[i], "snr_db": np.full(i.size, 45)}
        own = common | {"range_m": paths / 2, "velocity_mps": -growth / 2}
        others = common | {"sender": names[j], "path_m": paths, "path_rate_mps": growth}
        own, others = (
            {k: v[at] for k, v in e.items()} for e, at in ((own, i == j), (others, i != j))
        )
        timed(f"{objects} objects, own echoes", cell, own)
        timed(f"{objects} objects, all 100 pairs", cell, own, others)


def crowd() -> None:
    """The same on what ten simulated radars measure of twenty objects, in 60 frames."""
    run = aps_isac.simulate(cell := ten_radars(20, 60))
    timed("own echoes", cell, run.detections)
    timed("all 100 pairs", cell, run.detections, run.bistatic)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sections = {
        each.__name__: each
        for each in (equation, reach, neighbours, square, misplaced, speed, crowd)
    }
    for chosen in sys.argv[1:] or sections:
        print(f"{chosen}: {sections[chosen].__doc__}", flush=True)
        sections[chosen]()
