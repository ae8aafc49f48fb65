"""Sweeps on worker processes and on a real Dask cluster."""

import concurrent.futures
import json
import subprocess
import sys
import time

import pandas as pd
import pytest
from conftest import DATA, ROW3, python
from distributed import LocalCluster
from failing_solver import fatal

import tradecredit as tc
from tradecredit.studies import workers
from tradecredit.studies.cluster import cluster

BASE = pd.read_csv(DATA / "base.csv")


def test_limits_as_columns_on_any_executor():
    frame = pd.read_csv(DATA / "limits.csv").head(30)
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        table = tc.sweep(frame, executor=pool)
    assert table["status"].tolist() == frame["expected_status"].tolist()
    assert table["total_cost"].tolist() == pytest.approx(frame["expected_total"].tolist(), rel=1e-6, nan_ok=True)
    assert tc.sweep(frame, "closed-form")["error"].str.contains("cannot take constraints").all()


@pytest.mark.parametrize("own_pool", [False, True])
@pytest.mark.filterwarnings("ignore:The executor stopped")
def test_a_dying_worker_or_failing_solver_costs_one_row(own_pool):
    import multiprocessing

    tc.register_solver("fatal", fatal)
    with concurrent.futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        table = tc.sweep(
            ROW3, "fatal", vary={"demand": range(660, 672)}, **({"executor": pool} if own_pool else {"jobs": 2})
        )
    assert table["status"].tolist() == ["feasible"] * 6 + ["error"] * 2 + ["feasible"] * 4
    assert "row 6: Its worker died" in table["error"][6]
    assert "no licence" in table["error"][7]


def test_a_script_without_a_main_guard_is_told_so(tmp_path):
    (tmp_path / "script.py").write_text("import tradecredit as tc\ntc.sweep(tc.draw(count=4), jobs=2)\n")
    assert (
        "__main__"
        in python("import runpy; runpy.run_path('script.py', run_name='__main__')", tmp_path).stderr.splitlines()[-1]
    )


def test_a_real_scheduler_and_workers_on_loopback(run):
    BASE.head(12).to_csv("in.csv", index=False)
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False}}
    with LocalCluster(host="127.0.0.1", n_workers=2, threads_per_worker=1, **quiet) as local:
        done = run("sweep", "in.csv", "-o", "out.csv", "--scheduler", local.scheduler_address)
        assert local.scheduler.n_tasks == 12
    assert done.code == 0
    assert pd.read_csv("out.csv")["total_cost"].tolist() == pytest.approx(
        BASE["expected_total"][:12].tolist(), rel=1e-6
    )


def test_jobs_respects_the_limit_on_windows(monkeypatch):
    monkeypatch.setattr(workers.sys, "platform", "win32")
    with pytest.warns(UserWarning, match="Windows allows 61"):
        assert workers.Workers(workers.Job("auto", None), 100)._jobs == 61


@pytest.mark.parametrize(("victim", "reason"), [(0, "scheduler no longer answers"), (1, "no workers left")])
def test_a_sweep_carries_on_locally_when_the_cluster_dies(victim, reason, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_PATIENCE_SECONDS", 1)
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path}
    shared = [
        "--host",
        "127.0.0.1",
        "--scheduler-file",
        "s.json",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    dask = [sys.executable, "-m", "dask"]
    processes = [
        subprocess.Popen([*dask, "scheduler", "--port", "0", *shared], **quiet),
        subprocess.Popen([*dask, "worker", "--no-nanny", "--nthreads", "1", *shared], **quiet),
    ]
    try:
        while not (tmp_path / "s.json").exists() or not (text := (tmp_path / "s.json").read_text()).endswith("}"):
            assert processes[0].poll() is None
            time.sleep(0.05)
        with cluster(json.loads(text)["address"]) as executor, pytest.warns(UserWarning, match=reason):
            table = tc.sweep(
                BASE, "scip", executor=executor, progress=lambda done, _: done and processes[victim].kill()
            )
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert table["total_cost"].tolist() == pytest.approx(BASE["expected_total"].tolist(), rel=1e-6)
