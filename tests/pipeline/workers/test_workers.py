"""Real processes: local workers, killed and overlapping runs, and a Dask cluster on loopback."""

import os
import socket
import subprocess
import sys
import time

import pytest

from pipeline.grading import evaluate, read_grades
from pipeline.workers import local
from pipeline.workers.task import Task
from rig.errors import InputError
from tests.pipeline.grading.lab import run_here

FAKE_WORKER = """
import json, os, sys, time
for line in sys.stdin:
    name = json.loads(line)["paths"]["test"]
    if name == "crash":
        os._exit(9)
    time.sleep(60 * (name == "hang"))
    print(json.dumps({"scores": {"m": {"value": os.environ["PRINTRIG_THREADS"]}}}), flush=True)
"""
KILLED_AFTER_TWO = """
import os, sys
from pipeline.grading import evaluate
evaluate(*sys.argv[1:], workers=1, progress=lambda label, done, total: done == 2 and os._exit(137))
"""


@pytest.fixture
def expected_csv(lab, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("pipeline.grading.evaluation.run_locally", run_here)
        evaluate(lab.path, lab.folder / "expected")
    return (lab.folder / "expected" / "results.csv").read_bytes()


def test_a_crash_or_a_hang_costs_one_task_and_workers_share_the_cores(monkeypatch):
    monkeypatch.setattr(local, "WORKER_COMMAND", (sys.executable, "-S", "-c", FAKE_WORKER))
    monkeypatch.setenv("PRINTRIG_THREADS", "6")
    tasks = [Task({"test": name}, {}, {}, ["m"]) for name in ("a", "crash", "b", "hang", "c")]
    outcomes = dict(local.run_locally(tasks, workers=2, timeout_s=4))
    assert [outcomes[index].scores["m"] for index in (0, 2, 4)] == [{"value": "3"}] * 3
    assert "died" in outcomes[1].scores["m"]["failure"] and "timeout_s" in outcomes[3].scores["m"]["failure"]
    assert outcomes[1].passing == outcomes[3].passing == ["m"]


def test_a_killed_run_resumes_and_overlapping_runs_do_the_work_once(lab, expected_csv):
    assert subprocess.run([sys.executable, "-c", KILLED_AFTER_TWO, lab.path, lab.out]).returncode == 137
    assert not (lab.out / "results.csv").exists()
    command = [sys.executable, "-m", "pipeline.cli", *lab.command, "--workers", "1"]
    runs = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    summaries = sorted(line for run in runs for line in run.communicate()[0].splitlines() if "anew" in line)
    assert summaries == ["Measured 0 of 6 samples anew.", "Measured 4 of 6 samples anew."]
    assert [run.returncode for run in runs] == [0, 0] and lab.csv == expected_csv
    assert {row["run"] for row in read_grades(lab.out)} == {1, 2}


def test_a_night_with_nothing_new_imports_nothing_heavy(lab, expected_csv):
    script = "import sys; from pipeline.grading import evaluate; evaluate(*sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", script, lab.path, lab.folder / "expected"]
    modules = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert not modules & {"cv2", "numba", "matplotlib", "colour", "scipy.stats", "distributed"}


def test_a_cluster_gives_the_local_results_though_a_worker_is_killed(lab, expected_csv):
    distributed = pytest.importorskip("distributed")
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **loopback) as cluster:
        killed = []

        def kill_a_busy_worker(label, done, total):
            if done == 1:
                busy = max(
                    list(cluster.scheduler.workers.values()), key=lambda worker: len(worker.processing)
                )
                killed.append(len(busy.processing))
                os.kill(busy.pid, 9)
                time.sleep(0.2)

        evaluation = evaluate(
            lab.path, lab.out, scheduler=cluster.scheduler_address, progress=kill_a_busy_worker
        )
    assert killed[0] > 0 and evaluation.is_clean
    assert lab.csv == expected_csv


def test_workers_and_a_scheduler_exclude_each_other(lab):
    with pytest.raises(InputError, match="--workers"):
        evaluate(lab.path, lab.out, workers=2, scheduler="tcp://127.0.0.1:0")


def test_a_scheduler_that_does_not_answer_is_named(lab, printrig, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("pipeline.workers.cluster._CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        outcome = printrig(*lab.command, "--scheduler", address)
    assert outcome.status == 2 and f"{address}: no Dask scheduler answers" in outcome.err
