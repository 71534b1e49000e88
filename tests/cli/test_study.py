# SPDX-License-Identifier: GPL-3.0-or-later
import csv
import json
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from gnuradio.aps_isac.cli import main

pytestmark = pytest.mark.usefixtures("small_pictures")

NAMES = ["layout", "ambiguity", "capacity", "distributions", "spectrum", "mse", "radar", "cost"]
# 12 curves in 3 batches each: long enough to be stopped on the way.
SWEEP = [
    "study",
    "mse",
    "--trials=55",
    "--set=subcarriers=32",
    "--set=ratio=1/4",
    "--set=snr_db=5",
]
TASKS = 36

COST_TABLE = """\
scheme,ratio,ues,control_bits,ue_add,ue_mult,bs_add,bs_mult
aps,0.25,8,64,43040,14368,53800,13352
aps,0.125,16,128,86080,28736,96840,23624
aps,0.0625,32,256,172160,57472,182920,44168
ps,0.25,4,8,21520,7184,32280,8216
ps,0.125,8,24,43040,14368,53800,13352
ps,0.0625,16,64,86080,28736,96840,23624
ci,0.25,4,8,21520,5136,48420,12068
ci,0.125,8,24,43040,10272,91460,22340
ci,0.0625,16,64,86080,20544,177540,42884"""


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def numbers(folder):
    summary = json.loads(Path(folder, "summary.json").read_text())
    del summary["studies"]["mse"]["pictures"]
    return Path(folder, "mse.csv").read_text(), summary


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gnuradio.aps_isac.view.studies.draw", lambda name, findings: ({}, {}))
        assert main([*SWEEP, "--out", str(folder)]) == 0
    return numbers(folder)


def wait_for_checkpoints(count):
    deadline = time.monotonic() + 60
    while len(list(Path("out").glob(".checkpoints/*/[0-9]*.npz"))) < count:
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.usefixtures("without_pictures")
def test_the_cost_table_is_the_papers(command):
    assert command("study", "cost", "--out", "out").status == 0
    rows = [line.split(",") for line in Path("out/cost.csv").read_text().splitlines()]
    assert "\n".join(",".join(row[:8]) for row in rows) == COST_TABLE
    assert (
        dict(zip(rows[0], rows[2], strict=True))["bs_add_per_ue"] == "6053"
    )  # 96840 / 16, rounded up


def test_all_studies_run_on_a_users_own_numerology(command, monkeypatch):
    monkeypatch.setattr("gnuradio.aps_isac.studies.spectrum._FRAME_SAMPLES", 2**14)
    summary = command(
        *("study", "all", "--out", "out", "--trials", 1, "--seed", 7, "--json"),
        waveform__subcarriers=64,
        cp=8,
        ratio="1/2",
        capacity__max_subcarriers=64,
        radar__range=[90],
        radar__velocity=[5],
        symbols=16,
    ).json()
    assert list(summary["studies"]) == NAMES
    assert summary == json.loads(Path("out/summary.json").read_text())
    for name, record in summary["studies"].items():
        assert record["settings"]["subcarriers"] == 64
        assert all(each["paper"] is None for each in record["comparisons"])
        assert Path(f"out/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert Path(f"out/{name}.pdf").read_bytes().startswith(b"%PDF")
        assert len(Path(f"out/{name}.csv").read_text().splitlines()) > 1
    assert (
        Path("out/distributions.csv")
        .read_text()
        .startswith("distribution,subcarriers,scheme,ues\n")
    )
    assert Path("out/report.html").read_text().count("<img") == len(list(Path("out").glob("*.png")))
    assert not Path("out/.checkpoints").exists()


def further(command, name, **settings):
    assert command("study", name, "--out", "out", "--trials", 3, **settings).status == 0
    assert Path(f"out/{name}.png").read_bytes().startswith(b"\x89PNG")
    return list(csv.DictReader(Path(f"out/{name}.csv").read_text().splitlines()))


def test_on_real_channels_only_joint_follows_the_snr(command):
    rows = further(command, "real-channels", snr_db=[30], guard=[2], ues=[4], error_db=[-30])
    aps = {
        r["estimator"]: float(r["nmse_db"])
        for r in rows
        if r["scheme"] == "aps" and r["sweep"] == "snr"
    }
    assert aps["joint"] < -35 and aps["window"] > -16
    assert [r["ues"] for r in rows if r["sweep"] == "equal-error"] == ["4"] * 3 + ["0"] * 3


def test_detection_goes_from_none_to_all_and_stays_over_the_bound(command):
    rows = further(command, "detection", snr_db=[-40, 10], pfa=[0.01])
    low, high, alarms = (row for row in rows if row["detector"] == "cfar")
    assert (low["detection_probability"], high["detection_probability"]) == ("0", "1")
    assert float(high["range_bound_m"]) == pytest.approx(0.027, abs=0.001)
    assert float(alarms["false_alarm_rate"]) == pytest.approx(0.01, rel=0.3)


def test_each_fault_spoils_the_result_unless_it_is_mended(command):
    rows = further(command, "faults", sweep="false", symbols=32, trials=1, velocity=[-24, 30])
    found = {(row["fault"], row["remedy"].lower() == "true"): float(row["result"]) for row in rows}
    clean = found.pop(("uplink-clean", True))
    assert found["single", True] == 0 and found["pair", True] >= 90 > found["pair", False]
    assert found["walk", True] == 1 < found["walk", False]
    for name in {name for name, _ in found} - {"single", "pair", "walk"}:
        limit = clean + 3 if found[name, True] < 0 else 0
        assert found[name, True] <= limit < found[name, False], name


def test_only_covers_keep_the_targets_among_neighbours(command):
    without, _, covered, _ = further(command, "neighbours", neighbours=[5], gain_db=[40])
    assert float(without["ghosts_per_frame"]) > 4 and float(without["missed"]) > 0.6
    assert (covered["ghosts_per_frame"], covered["missed"]) == ("0", "0")


@pytest.mark.usefixtures("without_pictures")
def test_studies_gather_in_one_report_and_none_is_overwritten(command):
    small = ["--set=distributions.subcarriers=64", "--trials=5"]
    assert command("study", "distributions", "--out", "out", *small).status == 0
    first = Path("out/distributions.csv").read_text()
    assert command("study", "cost", "--out", "out").status == 0
    assert all(
        f"({name}.csv)" in Path("out/report.html").read_text() for name in ("cost", "distributions")
    )
    for again in (small, [*small, "--seed=2"]):
        outcome = command("study", "distributions", "--out", "out", *again)
        assert (outcome.status, "--force" in outcome.err) == (2, True)
    assert Path("out/distributions.csv").read_text() == first
    assert (
        command("study", "distributions", "--out", "out", *small, "--seed=2", "--force").status == 0
    )
    assert Path("out/distributions.csv").read_text() != first


@pytest.mark.parametrize("name", ["summary.json", "report.html", "cost.pdf"])
def test_other_files_are_not_overwritten(command, name):
    Path(name).write_text("{}")
    assert command("study", "cost", "--out", ".").status == 2
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [(name, "{}")]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["mse", "--set=subcariers=64"], "did you mean 'subcarriers'"),
        (["mse", "--set=radar.cp=3"], "'radar' is not among"),
        (["mse", "--set=ratio=0.3"], "mse.ratio = 0.3"),
        (["mse", "--set=snr_db=[]"], "snr_db = []"),
        (["all", "--set=subcarriers=1e9"], "32768"),
        (["cost", "--set=subcarriers=96"], "power of two"),
        (["radar", "--set=range=[5]"], "radar.velocity"),
        (["layout", "--set=cp=99"], "layout.cp = 99"),
        (["layout", "--trials=0"], "--trials = 0"),
        (["cost", "--workers=0"], "--workers = 0"),
        (["cost", "--scheduler=nonsense://127.0.0.1:1"], "--scheduler"),
    ],
    ids=str,
)
def test_a_bad_setting_exits_2_before_anything_is_written(command, arguments, complaint):
    outcome = command("study", *arguments, "--out", "out")
    assert (outcome.status, complaint in outcome.err) == (2, True), outcome.err
    assert not Path("out").exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.usefixtures("without_pictures")
def test_an_interrupted_sweep_resumes_to_the_same_numbers(command, undisturbed, number):
    program = [sys.executable, "-m", "gnuradio.aps_isac", *SWEEP, "--out", "out"]
    with subprocess.Popen(program) as process:
        wait_for_checkpoints(4)
        process.send_signal(number)
    assert process.returncode == (130 if number == signal.SIGINT else -number)
    assert not json.loads(Path("out/summary.json").read_text())["complete"]
    damaged, *kept = Path("out").glob(".checkpoints/*/[0-9]*.npz")
    damaged.write_bytes(damaged.read_bytes()[:100])
    outcome = command(*SWEEP, "--out", "out")
    assert f"resuming with {len(kept)} of {TASKS} tasks done" in outcome.err
    assert numbers("out") == undisturbed


@pytest.mark.usefixtures("without_pictures")
def test_local_workers_give_the_same_numbers(command, undisturbed):
    assert command(*SWEEP, "--out", "out", "--workers", 2).status == 0
    assert numbers("out") == undisturbed


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers, each a process of its own, with every socket on loopback."""
    distributed = pytest.importorskip("distributed")
    here = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=0, scheduler_kwargs={"dashboard": False}, **here
    ) as scheduler:
        options = [f"--{key.replace('_', '-')}={value}" for key, value in here.items()]
        options += ["--no-nanny", "--no-dashboard", "--nthreads=1", f"--local-directory={tmp_path}"]
        program = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address]
        workers = [subprocess.Popen([*program, *options]) for _ in range(2)]
        try:
            with distributed.Client(scheduler.scheduler_address) as client:
                client.wait_for_workers(2, timeout=60)
            yield scheduler, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def on_the_way(action):
    """Starts a thread that calls `action`, and returns the tasks done by then in a list."""
    done = []

    def act():
        wait_for_checkpoints(TASKS // 6)
        action()
        done.append(len(list(Path("out").glob(".checkpoints/*/*.npz"))))

    threading.Thread(target=act, daemon=True).start()
    return done


@pytest.mark.usefixtures("without_pictures")
def test_losing_a_worker_or_the_whole_cluster_changes_no_number(command, undisturbed, cluster):
    scheduler, workers = cluster
    done = on_the_way(workers[0].kill)
    assert command(*SWEEP, "--out", "out", "--scheduler", scheduler.scheduler_address).status == 0
    assert TASKS // 6 <= done[0] < TASKS
    assert [worker.poll() for worker in workers] == [-signal.SIGKILL, None]
    assert numbers("out") == undisturbed

    shutil.rmtree("out")
    on_the_way(lambda: (workers[1].kill(), scheduler.close()))
    outcome = command(*SWEEP, "--out", "out", "--scheduler", scheduler.scheduler_address)
    assert (outcome.status, "again to resume" in outcome.err) == (1, True), outcome.err
    assert "resuming" in command(*SWEEP, "--out", "out").err
    assert numbers("out") == undisturbed


def test_a_sweep_of_a_scenario_outlives_a_worker(command, cell_file, cluster, without_pictures):
    scheduler, workers = cluster
    sweep = "sweep", cell_file, "--vary=bs.snr_db=0,10", f"--seeds={TASKS // 2}", "--set=frames=2"
    done = on_the_way(workers[0].kill)
    assert command(*sweep, "--out", "out", "--scheduler", scheduler.scheduler_address).status == 0
    assert TASKS // 6 <= done[0] < TASKS
    command(*sweep, "--out", "here")
    assert Path("out/sweep.csv").read_text() == Path("here/sweep.csv").read_text()
