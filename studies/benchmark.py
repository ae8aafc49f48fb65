"""Run the printed formula, the corrected formula and the solvers on the same instances."""

import dataclasses
import importlib.metadata
import os
import platform
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tradecredit.files.columns import checked_frame, survey
from tradecredit.models.chain import make_chain
from tradecredit.models.errors import InputError, whole
from tradecredit.models.solution import TOLERANCE, Status
from tradecredit.solvers.adapters.registry import ADAPTERS
from tradecredit.solvers.clock import TIME_LIMIT
from tradecredit.validation.comparison import solver_names, validate
from tradecredit.validation.formulas import refusal

from .families import draw

MOST_INSTANCES = 100_000
SHIFT = 0.01
"""Seconds added before the geometric mean is taken, so that the quickest instances do not dominate it."""


@dataclasses.dataclass(frozen=True)
class Benchmark:
    """`rows` has one row for each instance and route, and `summary` one for each route."""

    rows: pd.DataFrame
    summary: pd.DataFrame
    environment: dict[str, Any]

    @property
    def ok(self) -> bool:
        """Whether every route but the printed formula was always right."""
        return bool(self.rows.loc[self.rows["route"] != "paper", "correct"].all())


def benchmark(
    frame: pd.DataFrame | None = None,
    *,
    family: str = "typical",
    count: int = 100,
    seed: int = 0,
    solvers: Iterable[str] | None = None,
    time_limit: float | None = None,
    progress: Callable[[int, int], object] | None = None,
    decimal: str | None = None,
    keep: Collection[str] = (),
) -> Benchmark:
    """Judge each route against the corrected closed form, on a table or on `count` draws of a family.

    A route is correct where its total is within 1e-6 of the larger of the baseline total and the optimum's size, and,
    for a solver, its status is `optimal`.
    """
    names = solver_names(solvers)
    source: dict[str, Any] = {"family": None, "seed": None}
    if frame is None:
        frame, source = draw(family, whole("count", count, 1, MOST_INSTANCES), seed), {"family": family, "seed": seed}
    layout = survey([checked_frame(frame)], keep, decimal)
    if not 0 < len(frame) <= MOST_INSTANCES:
        raise InputError(f"The table has {len(frame):,} rows. Give 1 to {MOST_INSTANCES:,}.")
    chains = []
    for label, values in zip(frame.index, layout.checked_rows(frame), strict=True):
        if limits := [key for key in layout.constraint_keys if key in values]:
            raise InputError(
                f"row {label}: {refusal(limits, 'Drop them, or compare solvers on this table with sweep.')}"
            )
        chains.append(make_chain(values))

    validate(chains[0], names, time_limit)  # so that no route is timed while it loads
    rows = []
    for number, (label, chain) in enumerate(zip(frame.index, chains, strict=True), 1):
        checks = validate(chain, names, time_limit).cases[0].checks
        best = checks[0].solution.saving
        for check in checks:
            s, close = check.solution, check.error is not None and abs(check.error) <= TOLERANCE
            lost = check.money_lost / best.total if check.money_lost and best and best.total and not close else 0.0
            rows.append(
                {
                    "instance": label,
                    "route": check.route,
                    "status": str(s.status),
                    "correct": close and (check.route == "paper" or s.status == Status.OPTIMAL),
                    "n": s.n,
                    "K": s.K,
                    "T": s.T,
                    "total_cost": s.cost and s.cost.total,
                    "relative_error": check.error,
                    "K_error": check.K_error,
                    "share_of_saving_lost": lost if s.cost else None,
                    "seconds": s.seconds,
                    **chain.inputs(),
                }
            )
        if progress:
            progress(number, len(chains))
    table = pd.DataFrame(rows).astype({"n": "Int64", "relative_error": float, "share_of_saving_lost": float})
    limit = TIME_LIMIT if time_limit is None else time_limit
    return Benchmark(table, _summary(table), {**source, "count": len(chains), "time_limit": limit, **environment()})


def _summary(rows: pd.DataFrame) -> pd.DataFrame:
    return (
        rows.groupby("route", sort=False)
        .agg(
            instances=("correct", "size"),
            share_correct=("correct", "mean"),
            worst_error=("relative_error", lambda errors: errors.abs().max()),
            median_seconds=("seconds", "median"),
            shifted_geometric_mean_seconds=("seconds", lambda times: np.exp(np.log(times + SHIFT).mean()) - SHIFT),
        )
        .reset_index()
    )


def environment() -> dict[str, Any]:
    """The versions and hardware that timings depend on."""
    versions = {name: importlib.metadata.version(name) for name in ("tradecredit", "pyomo", "numpy", "pandas")}
    versions |= {name: adapter.version() for name, adapter in ADAPTERS.items() if not adapter.missing()}
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    hardware = {"processor": models[0] if models else platform.processor(), "cores": os.cpu_count()}
    hardware |= {"machine": platform.machine(), "system": platform.system()}
    return {"versions": {"python": platform.python_version(), **versions}, "hardware": hardware}
