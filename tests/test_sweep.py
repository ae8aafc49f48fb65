"""Sweeps and benchmarks: failures, workers, checkpoints and a real Dask cluster."""

import concurrent.futures
import json
import os
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path, PurePosixPath, PureWindowsPath

import numpy as np
import pandas as pd
import pytest
from conftest import COMMAND, DATA, EXAMPLES, ROW3, chain_of, python, rows_of
from distributed import LocalCluster

import tradecredit as tc
from tradecredit.studies import workers
from tradecredit.studies.checkpoint import _address
from tradecredit.studies.cluster import cluster

BASE = pd.read_csv(DATA / "base.csv")


@pytest.mark.parametrize("route", ["closed-form", "paper"])
def test_arrays_agree_with_one_row_at_a_time(route):
    frame = BASE.set_index("name").assign(days_per_year=360)
    table = tc.sweep(frame, solver=route)
    pd.testing.assert_frame_equal(table[frame.columns], frame)
    for row in table.to_dict("records"):
        s = tc.closed_form(chain_of(row).replace(days_per_year=360), "paper" if route == "paper" else "corrected")
        assert (row["status"], row["n"]) == (s.status, s.n)
        ours = [row[key] for key in ("K", "credit_days", "total_cost", "saving")]
        assert ours == pytest.approx([s.K, s.credit_days, s.cost.total, s.saving.total], rel=1e-7)
    assert table["error"].isna().all()


@pytest.mark.parametrize("route", ["closed-form", "auto"])
def test_bad_rows_fail_alike_on_both_paths(route):
    frame = tc.draw("typical", 8).astype({"order_cost": object})
    frame.loc[1, "demand"], frame.loc[2, "production_rate"], frame.loc[3, "buyer_capital_rate"] = np.nan, 1, 20
    frame.loc[4, "order_cost"], frame.loc[5, "order_cost"] = True, "abc"
    table = tc.sweep(frame.assign(max_order=[None] * 6 + [-1, None]), route)
    columns = ["demand", "production_rate", "buyer_capital_rate", "order_cost", "order_cost", "max_order"]
    assert [error.split(":")[0] for error in table["error"][1:7]] == [
        f"row {i}, column {c}" for i, c in enumerate(columns, 1)
    ]
    assert table["status"].tolist() == ["optimal", *["error"] * 6, "optimal"]
    assert table["total_cost"].notna().sum() == table["n"].notna().sum() == 2
    assert list(tc.sweep(frame.head(0), route)) == list(table.drop(columns="max_order"))


def test_limits_as_columns_on_any_executor():
    frame = pd.read_csv(DATA / "limits.csv").head(30)
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        table = tc.sweep(frame, executor=pool)
    assert table["status"].tolist() == frame["expected_status"].tolist()
    assert table["total_cost"].tolist() == pytest.approx(frame["expected_total"].tolist(), rel=1e-6, nan_ok=True)
    assert tc.sweep(frame, "closed-form")["error"].str.contains("cannot take constraints").all()


def fatal(model, seconds):
    if model.chain.demand == 666:
        os._exit(1)
    if model.chain.demand == 667:
        raise RuntimeError("no licence")
    model.n.value, model.K.value, model.T.value = model.baseline.m, 1, 0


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


def test_a_grid(run):
    done = run(
        "sweep", EXAMPLES / "limits.toml", "--vary", "i1=1%:3%:3", "--vary", "max_credit_days=10:20:2", "-o", "g.csv"
    )
    rows = rows_of("g.csv")
    assert done.code == 0
    assert [(row["manufacturer_capital_rate"], round(float(row["credit_days"]))) for row in rows] == [
        (rate, days) for rate in ("0.01", "0.02", "0.03") for days in (10, 20)
    ]
    huge = run("sweep", EXAMPLES / "table1.toml", "--vary", "D=1:2:100000000000", "-o", "g.csv")
    assert (huge.code, "10,000,000" in huge.err) == (2, True)
    assert "xlsx stops" in run("sweep", EXAMPLES / "table1.toml", "--vary", "D=1:2:2000000", "-o", "g.xlsx").err


def solved_rows(path):
    try:
        with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as database:
            return database.execute("SELECT count(*) FROM solved").fetchone()[0]
    except sqlite3.OperationalError:
        return 0


def test_a_killed_sweep_carries_on_and_no_other_run_uses_its_rows(run):
    tc.draw("typical", 300).to_csv("in.csv", index=False)
    arguments = ["sweep", "in.csv", "-o", "out.csv", "--jobs", "2"]
    with subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.DEVNULL) as process:
        while solved_rows("out.csv.checkpoint") < 10 and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    assert not Path("out.csv").exists()
    saved = {path: path.read_bytes() for path in Path().glob("out.csv.checkpoint*")}

    def again(*more):
        for path, content in saved.items():
            path.write_bytes(content)
        return run(*arguments, *more).err

    assert "Resuming" in again()
    resumed = Path("out.csv").read_bytes()
    assert sorted(os.listdir()) == ["in.csv", "out.csv"]
    assert "Resuming" not in again("--time-limit", "59")
    assert Path("out.csv").read_bytes() == resumed
    tc.draw("typical", 5, seed=1).to_csv("in.csv", index=False)
    assert "Resuming" not in again()


def test_a_checkpoint_in_python_spares_the_solved_rows(tmp_path):
    calls, path = [], tmp_path / "rows"
    tc.register_solver("counting", lambda model, seconds: calls.append(1) or fatal(model, seconds))

    def stop(done, total):
        if done == 4:
            raise KeyboardInterrupt

    path.write_text("not a database, and not to be lost")
    with pytest.raises(KeyboardInterrupt), pytest.warns(UserWarning, match="not a readable checkpoint"):
        tc.sweep(BASE.head(6), "counting", checkpoint=path, progress=stop)
    table = tc.sweep(BASE.head(6), "counting", checkpoint=path)
    assert (len(calls), os.listdir(tmp_path)) == (6, ["rows"])
    assert path.read_text() == "not a database, and not to be lost"
    pd.testing.assert_frame_equal(table, tc.sweep(BASE.head(6), "counting"))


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


def test_the_families_have_the_stated_ranges_and_erratum_rates():
    for family, (low, high), share in (("typical", (500, 5e4), 0.76), ("wide", (10, 1e7), 0.56)):
        frame = tc.draw(family, 20_000)
        assert (frame["demand"].min(), frame["demand"].max()) == pytest.approx((low, high), rel=0.01)
        assert (tc.sweep(frame, "paper")["status"] == "feasible").mean() == pytest.approx(share, abs=0.015)
        pd.testing.assert_frame_equal(tc.draw(family, 5), frame.head(5))


def test_benchmark(run):
    assert run("benchmark", "-o", "b", "--count", "12", "--seed", "4", "--family", "wide").code == 0
    raw, summary = pd.read_csv("b/raw.csv"), pd.read_csv("b/summary.csv").set_index("route")
    assert len(raw) == 60
    assert summary.drop("paper")["share_correct"].tolist() == [1, 1, 1, 1]
    assert summary.loc["paper", "share_correct"] == pytest.approx(raw.query("route == 'paper'")["correct"].mean())
    times = raw.query("route == 'scip'")["seconds"]
    assert summary.loc["scip", "shifted_geometric_mean_seconds"] == pytest.approx(
        (times + 0.01).prod() ** (1 / 12) - 0.01
    )
    assert json.loads(Path("b/environment.json").read_text())["seed"] == 4
    assert r"100.0\%" in Path("b/summary.tex").read_text()
    assert len(list(Path("b").glob("*.png"))) == 3
    BASE.tail(9).to_csv("in.csv", index=False)
    assert run("benchmark", "in.csv", "-o", "c", "--solver", "highs").code == 0
    assert pd.read_csv("c/raw.csv").query("route == 'paper'")["share_of_saving_lost"].iloc[0] == pytest.approx(1)


def test_someone_elses_database_is_never_a_checkpoint(tmp_path):
    path = tmp_path / "mine.db"
    with closing(sqlite3.connect(path)) as database:
        database.execute("CREATE TABLE solved(thesis)")
    before = path.read_bytes()
    with pytest.raises(tc.InputError, match="not one of ours"):
        tc.sweep(BASE.head(2), checkpoint=path)
    assert (path.read_bytes(), os.listdir(tmp_path)) == (before, ["mine.db"])


def test_a_second_run_on_one_output_is_refused_and_a_dead_ones_partial_file_is_cleared(run):
    BASE.head(3).to_csv("in.csv", index=False)
    Path(".out.csv.123.partial").write_text("half")
    second = []
    arguments = ["sweep", "in.csv", "-o", "out.csv"]
    tc.sweep(BASE.head(1), checkpoint="out.csv.checkpoint", progress=lambda *_: second.append(run(*arguments)))
    assert (second[0].code, "Another run is writing" in second[0].err) == (2, True)
    assert (run(*arguments).code, sorted(os.listdir())) == (0, ["in.csv", "out.csv"])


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


def _own_solver(seconds):
    return lambda model, _: tc.solve(model, time_limit=seconds).bound


def test_a_checkpoint_tells_two_versions_of_a_registered_solver_apart(tmp_path):
    def stop(done, total):
        starts.append(done)
        if done == 2:
            raise KeyboardInterrupt

    first_counts = []
    for seconds in (10, 10, 20):
        starts = []
        tc.register_solver("mine", _own_solver(seconds))
        with pytest.raises(KeyboardInterrupt):
            tc.sweep(tc.draw(count=3), "mine", checkpoint=tmp_path / "c", progress=stop)
        first_counts.append(starts[0])
    assert first_counts == [0, 2, 0]


def test_sqlite_is_given_no_host_for_a_windows_share(tmp_path):
    assert _address(PureWindowsPath(r"\\server\share\a b?.db")) == "file:////server/share/a%20b%3F.db"
    assert _address(PureWindowsPath(r"C:\a.db")) == "file:///C:/a.db"
    sqlite3.connect(_address(PurePosixPath(f"/{tmp_path.as_posix()}/a #.db")), uri=True).close()
    assert (tmp_path / "a #.db").exists()
