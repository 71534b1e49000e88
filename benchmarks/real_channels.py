# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators' errors through the whole loopback, and a cell whose UEs come and go.

./run exec python3 benchmarks/real_channels.py FOLDER/uwb_cirs.npz
"""

import sys
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.cells import cell, churning, simulate, spoilt_spells

SEEDS = range(5)


def cases(file: str, seed: int) -> dict[str, list[dict[str, object]]]:
    rng = np.random.default_rng(seed)
    spreads = rng.permutation(np.geomspace(30e-9, 300e-9, 10))
    tdl: list[dict[str, object]] = [
        {"channel": f"tdl-{'abc'[u % 3]}", "delay_spread": s} for u, s in enumerate(spreads)
    ]
    powers = rng.permutation(np.linspace(-20, 0, 10))
    # 64 measured taps are squeezed into 22 samples, so that they lie between the samples.
    measured = {"channel": file, "channel_taps": [30, 93], "channel_rate": 3 * 15.36e6}
    return {
        "TDL-A, B, C": tdl,
        "powers over 20 dB": [ue | {"power_db": p} for ue, p in zip(tdl, powers, strict=True)],
        "measured": [measured | {"channel_index": int(n)} for n in rng.permutation(36)[:10]],
    }


def error_db(ues: list[dict[str, object]], seed: int, estimator: str) -> float:
    summary = simulate(cell(ues, seed=seed, estimator=estimator)).summary
    return float(10 * np.log10(np.mean([10 ** (ue["nmse_db"] / 10) for ue in summary["ues"]])))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    print(f"{'error, dB':18} window  joint  worst seed")
    for name in cases(sys.argv[1], 0):
        window, joint = (
            [error_db(cases(sys.argv[1], seed)[name], seed, estimator) for seed in SEEDS]
            for estimator in ("window", "joint")
        )
        print(f"{name:18} {np.mean(window):6.1f} {np.mean(joint):6.1f} {max(joint):11.1f}")
    print("seed  served  at once  median dB  longest spells 3 dB worse, in frames")
    for seed in SEEDS:
        scenario = churning(seed)
        run = simulate(scenario)
        present = run.status["taps"] > 0
        counts = f"{present.any(axis=0).sum():7} {present.sum(axis=1).max():8}"
        median = 10 * np.log10(np.nanmedian(run.error))
        print(f"{seed:4} {counts} {median:10.1f}  {sorted(spoilt_spells(scenario, run))[-3:]}")
