"""Each table of tests/data/literature through `tc.solve`, against a solve of Problem A and, if installed, Gurobi.

Gurobi is given the baseline and our bounds, which `tc.solve` has to find, and only the first rows of each table.
Where the constraints alone give no finite bounds, ours are those that follow from our own optimum.
Run: python benchmarks/literature.py [MODEL ...]
"""

import argparse
import importlib.util
import multiprocessing
import statistics
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from pathlib import Path

import pandas as pd
import pyomo.environ  # noqa: F401 (registers the solvers)
from pyomo.contrib.solver.common.factory import SolverFactory

import tradecredit as tc
from tradecredit.models.formulation.user_functions import quiet_pyomo
from tradecredit.models.inputs.chain import INPUT_NAMES
from tradecredit.solvers.adapters.protocol import pyomo_refusal
from tradecredit.solvers.clock import start_clock
from tradecredit.solvers.export import _bounded
from tradecredit.solvers.preparation.deal_model import deal_model
from tradecredit.solvers.preparation.model_reader import read
from tradecredit.solvers.program.restating import restate

ROOT = Path(__file__).parent.parent
TABLES = {path.stem: path for path in sorted((ROOT / "tests" / "data" / "literature").glob("*.csv"))}
GUROBI_ROWS = 5
GUROBI_OPTIONS = {"MIPGap": 1e-6, "TimeLimit": 5, "OutputFlag": 0}


def timed(function, *arguments, **options):
    began = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - began


def size(row):
    return abs(row["expected_baseline_buyer"]) + abs(row["expected_baseline_manufacturer"])


def is_right(solution, row):
    if solution.cost is None:
        return False
    base = solution.baseline
    costs = {
        "expected_baseline_buyer": base.cost.buyer,
        "expected_baseline_manufacturer": base.cost.manufacturer,
        "expected_total": solution.cost.total,
    }
    return abs(base.order_quantity / row["expected_baseline_order"] - 1) <= 1e-5 and all(
        abs(cost - row[column]) <= 1e-6 * size(row) for column, cost in costs.items()
    )


def by_gurobi(scenario, baseline):
    """Gurobi's total, if it finds one, and the seconds of Pyomo's call. None if it cannot take the model."""
    with quiet_pyomo():
        program = read(deal_model(scenario, baseline))
        if pyomo_refusal(program):
            return None
        model, _ = restate(_bounded(program, start_clock(None)), own_units=True)
    result, seconds = timed(
        SolverFactory("gurobi_direct_minlp").solve,
        model,
        solver_options=GUROBI_OPTIONS,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    return result.incumbent_objective, seconds


def gurobi_summary(scenarios, baselines, rows):
    """From a process of its own, since Gurobi has aborted on one of these models."""
    try:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            runs = list(pool.map(by_gurobi, scenarios, baselines))
    except BrokenExecutor:
        return "crashed"
    if None in runs:
        return "refused"
    totals, seconds = zip(*runs, strict=True)
    agreeing = sum(
        total is not None and abs(total - row["expected_total"]) <= 1e-5 * size(row)
        for total, row in zip(totals, rows, strict=True)
    )
    stopped = sum(each >= GUROBI_OPTIONS["TimeLimit"] for each in seconds)
    summary = f"{1000 * statistics.median(seconds):.0f} ms, {agreeing} of {len(runs)} totals agree"
    return f"{summary}, {stopped} at the time limit" if stopped else summary


def measure(name, plain, with_gurobi):
    model = tc.read_scenario(ROOT / "examples" / "extensions" / f"{name}.toml")
    rows = pd.read_csv(TABLES[name]).rename(columns=INPUT_NAMES).to_dict("records")
    ours, problem_a, compared, right, optimal = [], [], [], 0, 0
    for index, row in enumerate(rows):  # in turns, so that all meet the same load
        scenario = model.replace(**{key: value for key, value in row.items() if not key.startswith("expected")})
        solution, seconds = timed(tc.solve, scenario, "auto")
        ours.append(seconds)
        problem_a.extend(timed(tc.solve, plain)[1] for _ in range(5))
        right += is_right(solution, row)
        optimal += solution.status == "optimal"
        if with_gurobi and index < GUROBI_ROWS and solution.baseline is not None:
            compared.append((scenario, solution.baseline, row))
    a, b = 1000 * statistics.median(ours), 1000 * statistics.median(problem_a)
    parts = [
        f"{name}: {right} right and {optimal} optimal of {len(rows)}",
        f"{a:.0f} ms, {a / b:.0f} times Problem A's {b:.1f} ms",
    ]
    if compared:
        parts.append(f"Gurobi: {gurobi_summary(*zip(*compared, strict=True))}")
    return "; ".join(parts)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", metavar="MODEL", help=f"any of {', '.join(TABLES)}; by default, all")
    names = parser.parse_args().models or list(TABLES)
    if unknown := [name for name in names if name not in TABLES]:
        parser.error(f"There is no table for {', '.join(unknown)}. Choose from {', '.join(TABLES)}.")
    plain = tc.read_scenario(ROOT / "examples" / "table1.toml")
    tc.solve(plain)  # the first solve loads the solvers
    for name in names:
        print(measure(name, plain, importlib.util.find_spec("gurobipy") is not None), flush=True)


if __name__ == "__main__":
    main()
