"""Speed and memory, each as a ratio measured in one run. Linux or macOS.

python benchmarks/speed.py [solve] [formulas] [jobs] [stream] [portfolio]
"""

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

import pandas as pd
import pyomo.environ as pyo

import tradecredit as tc
from tradecredit.studies.benchmark import environment

DATA = Path(__file__).parent.parent / "tests" / "data"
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


def plain_model(row: tuple[float, ...]) -> None:
    """The paper's formulas typed into Pyomo, and handed to SCIP."""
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
    # The log is off, and the time short, because scip_direct can block on its own output.
    options = {"limits/gap": 1e-6, "limits/time": 2, "display/verblevel": 0}
    pyo.SolverFactory("scip_direct").solve(model, options=options, load_solutions=False)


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
    ours, plain = [], []
    for row in tc.draw("typical", 201).to_dict("records"):  # in turns, so that both meet the same load
        seconds, solution = timed(lambda row=row: tc.solve(tc.SupplyChain(**row)))
        assert solution.status == "optimal"
        ours.append(seconds)
        plain.append(timed(partial(plain_model, tuple(row.values())))[0])
    a, b = statistics.median(ours[1:]), statistics.median(plain[1:])
    print(f"solve: median {1000 * a:.1f} ms, plain script {1000 * b:.1f} ms: {b / a:.1f} times faster")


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
    for copies in (1, 10, 100):
        with (folder / "in.csv").open("w") as file:
            file.writelines([header, "\n", *[body] * copies])
        seconds, memory = command("sweep", folder / "in.csv", "-o", folder / "out.csv", "--solver", "closed-form")
        print(f"stream: {100_000 * copies:,} rows in {seconds:.1f} s and {memory:.0f} MB")


def portfolio(folder: Path) -> None:
    twenty, thousand = (pd.read_csv(DATA / f"portfolio-{size}.csv") for size in (20, 1000))
    scip, whole = timed(lambda: tc.solve_portfolio(twenty, 13_590, solver="scip", time_limit=600))
    print(f"portfolio: 20 buyers as one model in SCIP: {scip:.2f} s, {whole.status}")
    cases = {"20 buyers": (twenty, 13_590.0), "1,000 buyers": (thousand, 4_006_000.0)}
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


if __name__ == "__main__":
    parts = {part.__name__: part for part in (solve, formulas, jobs, stream, portfolio)}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    print(json.dumps(environment()))
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
