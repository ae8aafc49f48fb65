"""Speed and memory, each as a ratio measured in one run. Linux or macOS.

python benchmarks/speed.py [solve] [formulas] [jobs] [stream] [portfolio] [report] [sensitivity]
"""

import importlib.util
import json
import math
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import tradecredit as tc
from tradecredit.studies.benchmark import environment

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
PEERS = {
    # The log is off, and the time short, because scip_direct can block on its own output.
    "scip_direct": {"limits/gap": 1e-6, "limits/time": 2, "display/verblevel": 0},
    "gurobi_direct_minlp": {"MIPGap": 1e-6, "TimeLimit": 2, "OutputFlag": 0},
}
# A small process starts the command, because a child's peak memory begins at its parent's.
_LAUNCH = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024))
"""


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median seconds, and the last result."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return statistics.median(times), result


def command(*arguments: object) -> tuple[float, float]:
    """The seconds and peak megabytes of one run of the command, start-up included."""
    line = [sys.executable, "-c", _LAUNCH, sys.executable, "-m", "tradecredit", *map(str, arguments)]
    seconds, megabytes = timed(lambda: subprocess.check_output(line))
    return seconds, float(megabytes)


def plain_model(row: tuple[float, ...], solver: str = "scip_direct") -> None:
    """The paper's formulas typed into Pyomo, and handed to a solver."""
    D, P, P1, P2, A, S, s1, s2, i1, i2 = row
    h1, h2, rho = s1 + P1 * i1, s2 + P2 * i2, D / P
    Q0 = math.sqrt(2 * A * D / h2)
    m = math.ceil(math.sqrt(S * h2 / (A * h1 * (1 - rho)) + 0.25) - 0.5)
    F_M1 = D * S / (m * Q0) + h1 * Q0 / 2 * ((m - 1) * (1 - rho) + rho)
    model = pyo.ConcreteModel()
    K = model.K = pyo.Var(bounds=(0.01, 100))
    n = model.n = pyo.Var(domain=pyo.Integers, bounds=(1, 1000))
    T = model.T = pyo.Var(domain=pyo.NonNegativeReals)
    B = D * A / (K * Q0) + K * Q0 * h2 / 2
    M = D * S / (n * K * Q0) + h1 * K * Q0 / 2 * ((n - 1) * (1 - rho) + rho)
    model.low = pyo.Constraint(expr=(B - math.sqrt(2 * A * D * h2)) / (P2 * D * i2) <= T)
    model.high = pyo.Constraint(expr=(F_M1 - M) / (P2 * D * i1) >= T)
    model.cost = pyo.Objective(expr=B + M + P2 * D * T * (i1 - i2))
    pyo.SolverFactory(solver).solve(model, options=PEERS[solver], load_solutions=False)


def plain_loop(rows: list[tuple[float, ...]]) -> list[tuple[float, ...]]:
    """The corrected closed form in plain Python, with no checks."""
    results = []
    for D, P, P1, P2, A, S, s1, s2, i1, i2 in rows:
        h1, h2, rho = s1 + P1 * i1, s2 + P2 * i2, D / P
        Q0, F_b1 = math.sqrt(2 * A * D / h2), math.sqrt(2 * A * D * h2)
        m = math.ceil(math.sqrt(S * h2 / (A * h1 * (1 - rho)) + 0.25) - 0.5)
        F_M1 = D * S / (m * Q0) + h1 * Q0 / 2 * ((m - 1) * (1 - rho) + rho)
        x = S / (A * (1 - rho)) * (h2 / h1 - (1 - 2 * rho) * i2 / i1)
        n = math.ceil(math.sqrt(max(x, 2) + 0.25) - 0.5)
        stock = (n - 1) * (1 - rho) + rho
        K = math.sqrt((S / (A * n) + i1 / i2) / (h1 / h2 * stock + i1 / i2))
        B, M = D * A / (K * Q0) + h2 * K * Q0 / 2, D * S / (n * K * Q0) + h1 * K * Q0 / 2 * stock
        T = (B - F_b1) / (P2 * D * i2) if i1 >= i2 else (F_M1 - M) / (P2 * D * i1)
        total = B + M + P2 * D * T * (i1 - i2)
        results.append((n, K, T, total, F_b1 + F_M1, F_b1 + F_M1 - total))
    return results


def solve(_: Path) -> None:
    """One solve, a swept row and the peers, in turns, so that all meet the same load. Gurobi is timed if installed."""
    peers = list(PEERS)[: 1 + bool(importlib.util.find_spec("gurobipy"))]
    times: dict[str, list[float]] = {name: [] for name in ("solve", "swept row", *peers)}
    tc.sweep(tc.draw("typical", 30))
    for seed in range(5):
        frame = tc.draw("typical", 400, seed)
        seconds, table = timed(partial(tc.sweep, frame))
        assert (table["status"] == "optimal").all()
        times["swept row"].append(seconds / len(frame))
        for row in frame.head(40).to_dict("records"):
            times["solve"].append(timed(partial(tc.solve, tc.SupplyChain(**row)))[0])
            for peer in peers:
                times[peer].append(timed(partial(plain_model, tuple(row.values()), peer))[0])
    plain = statistics.median(times["scip_direct"])
    for name, seconds in ((name, statistics.median(each)) for name, each in times.items()):
        print(f"solve: {name}: median {1000 * seconds:.1f} ms, {plain / seconds:.1f} times as fast as scip_direct")


def report(folder: Path) -> None:
    scenario = ROOT / "examples" / "limits.toml"
    runs = [(command("solve", scenario)[0], command("report", scenario, "-o", folder / "r.html")[0]) for _ in range(7)]
    one, page = map(statistics.median, zip(*runs, strict=True))
    print(f"report: {page:.2f} s with limits, the solve command {one:.2f} s: {page / one:.1f} times as long")


def sensitivity(_: Path) -> None:
    scenario = ROOT / "examples" / "table1.toml"
    runs = [(command("solve", scenario)[0], command("sensitivity", scenario)[0]) for _ in range(7)]
    one, table = map(statistics.median, zip(*runs, strict=True))
    print(f"sensitivity: {table:.2f} s, the solve command {one:.2f} s: {table / one:.1f} times as long")


def formulas(_: Path) -> None:
    frame = tc.draw("typical", 1_000_000)
    rows = list(frame.itertuples(index=False, name=None))
    ours, table = timed(lambda: tc.sweep(frame, solver="closed-form"), 7)
    plain, results = timed(lambda: plain_loop(rows), 3)
    assert table["n"].tolist() == [result[0] for result in results]
    print(f"formulas: {ours:.3f} s for a million rows, plain loop {plain:.2f} s: {plain / ours:.0f} times faster")


def jobs(folder: Path) -> None:
    tc.draw("typical", 2000).to_csv(folder / "in.csv", index=False)
    one, two = (command("sweep", folder / "in.csv", "-o", folder / "out.csv", "--jobs", n)[0] for n in (1, 2))
    print(f"jobs: 2,000 solves in {one:.1f} s with one, {two:.1f} s with two: {one / two:.2f} times as fast")


def stream(folder: Path) -> None:
    header, body = tc.draw("typical", 100_000).to_csv(index=False, float_format="%.6g").split("\n", 1)
    for copies in (1, 10):
        with (folder / "in.csv").open("w") as file:
            file.writelines([header, "\n", *[body] * copies])
        seconds, memory = command("sweep", folder / "in.csv", "-o", folder / "out.csv", "--solver", "closed-form")
        print(f"stream: {100_000 * copies:,} rows in {seconds:.1f} s and {memory:.0f} MB")


def with_menus(count: int) -> pd.DataFrame:
    """Typical buyers of one manufacturer, all with a menu; three in ten have pallets, and as many pay within a
    cycle.
    """
    frame, random = tc.draw("typical", count).assign(manufacturer_capital_rate=0.08), np.random.default_rng(0)
    pallet = np.ceil(0.3 * tc.sweep(frame, "closed-form")["order_quantity"])
    return frame.assign(
        credit_menu_days="0 2 5 7 10 14 30 60",
        order_multiple=pallet.where(random.random(count) < 0.3),
        credit_within_cycle=random.random(count) < 0.3,
    )


def portfolio(folder: Path) -> None:
    twenty, thousand = (pd.read_csv(DATA / f"portfolio-{size}.csv") for size in (20, 1000))
    scip, whole = timed(lambda: tc.solve_portfolio(twenty, 13_590, solver="scip", time_limit=600))
    print(f"portfolio: 20 buyers as one model in SCIP: {scip:.2f} s, {whole.status}")
    cases = {"20 buyers": (twenty, 13_590.0), "1,000 buyers": (thousand, 4_006_000.0)}
    cases["300 buyers with menus"] = pd.read_csv(DATA / "portfolio-menus-300.csv"), 600_000.0
    cases["1,000 buyers with menus"] = with_menus(1000), 2_000_000.0
    for family in ("typical", "wide"):
        for size in (1000, 10_000):
            frame = tc.draw(family, size)
            cases[f"{size:,} {family} draws"] = frame, 0.3 * (tc.solve_portfolio(frame, 1e300).receivables or 0)
    for name, (frame, budget) in cases.items():
        seconds, result = timed(partial(tc.solve_portfolio, frame, budget), 5)
        frame.to_csv(folder / "in.csv", index=False)
        memory = command("portfolio", folder / "in.csv", "--total-receivables", budget, "-o", folder / "out.csv")[1]
        ratio = f"SCIP's 20 / {scip / seconds:.0f}"
        print(f"portfolio: {name}: {seconds:.3f} s ({ratio}), gap {result.gap:.0e}, {memory:.0f} MB")
    carbon, frame = tc.read_scenario(ROOT / "examples" / "extensions" / "carbon.toml"), tc.draw("typical", 200)
    budget = 0.3 * (tc.solve_portfolio(frame, 1e300, model=carbon).receivables or 0)
    for gap in (1e-3, 1e-6):
        result = tc.solve_portfolio(frame, budget, model=carbon, gap=gap)
        print(f"portfolio: 200 buyers under the carbon tax: {result.seconds:.1f} s to a gap of {result.gap:.0e}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (solve, formulas, jobs, stream, portfolio, report, sensitivity)}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    print(json.dumps(environment()))
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
