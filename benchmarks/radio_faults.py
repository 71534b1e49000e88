# SPDX-License-Identifier: GPL-3.0-or-later
"""Injects faults into a cell on the three models of the virtual USRP, and judges every frame.

./run exec python3 benchmarks/radio_faults.py [FAULTS]
"""

import multiprocessing
import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("GR_CONF_LOG_LOG_LEVEL", "critical")  # UHD's blocks log every fault
sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.faulty_cell import KINDS, NAMES, FaultyCell, Outcome, schedule

MODELS = ("b210", "x310", "n310")
MIXED, REAL_TIME = "all, overlapping", "all, in real time"
_A_RUN = 100


def run(job: tuple[str, str, int]) -> Outcome:
    row, model, seed = job
    cell = FaultyCell(model, seed, realtime=row == REAL_TIME)
    if row in KINDS:
        return cell.run(schedule(cell.rng, _A_RUN, [row], 0.3, overlapping=0))
    return cell.run(schedule(cell.rng, _A_RUN, KINDS, 0.4 if row == REAL_TIME else 0.2))


def jobs(faults: int) -> list[tuple[str, str, int]]:
    """Each kind alone on each model, and the rest mixed, an eighth of that in real time."""
    alone = [(kind, model) for kind in KINDS for model in MODELS][: faults // _A_RUN // 4]
    rest = range(faults // _A_RUN - len(alone))
    mixed = [(MIXED if n % 8 else REAL_TIME, MODELS[n % 3]) for n in rest]
    return [(*job, seed) for seed, job in enumerate(mixed + alone)]


if __name__ == "__main__":
    work = jobs(int(sys.argv[1]) if sys.argv[1:] else 10_000)
    rows: dict[str, Counter[str]] = {}
    # A stall in real time suspends its whole process, so no run shares one with another.
    workers = (os.cpu_count() or 1) + 1  # they spend a part of their time waiting
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        for job, outcome in zip(work, pool.map(run, work), strict=True):
            print(*job, *outcome.wrong[:5], file=sys.stderr)
            for name in (job[0], job[1], "total"):
                rows.setdefault(name, Counter()).update(
                    faults=sum(outcome.faults.values()),
                    passed=sum(map(len, outcome.passed.values())),
                    wrong=len(outcome.wrong),
                    ue_lost=sum(map(outcome.lost, NAMES[1:])),
                    ue_least=sum(map(outcome.least, NAMES[1:])),
                    bs_lost=outcome.lost("bs"),
                    bs_least=outcome.least("bs"),
                )
    print(f"{'':18}", *(f"{key:>9}" for key in rows["total"]))
    for name in (each for each in (*KINDS, MIXED, REAL_TIME, *MODELS, "total") if each in rows):
        print(f"{name:18}", *(f"{count:9}" for count in rows[name].values()))
    sys.exit(rows["total"]["wrong"] > 0)
