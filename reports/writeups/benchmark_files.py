"""A benchmark as files for a paper: a LaTeX table, performance profiles, and a map of the erratum."""

import itertools
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from tradecredit.files.disk import write_whole
from tradecredit.files.tables.table_writer import write_pieces
from tradecredit.models.inputs.chain import INPUTS
from tradecredit.models.inputs.costs import Chains
from tradecredit.models.problem_a import Value
from tradecredit.models.results.display import figure
from tradecredit.models.results.solution import strict
from tradecredit.reports.documents.document import latex_table
from tradecredit.reports.documents.escaping import latex_text
from tradecredit.reports.pictures import style
from tradecredit.studies.benchmark import SHIFT, Benchmark
from tradecredit.studies.counterexamples import MARK
from tradecredit.validation.closed_forms import ROUTES
from tradecredit.validation.formula_trial import BREAKS, REFUTED, UNDEFINED, UNPROVEN

_MOST_REASONS = 5
_QUANTILES = np.linspace(0.05, 0.95, 13)


def _cell(value: Any, spec: str, factor: float = 1.0) -> str:
    return "-" if pd.isna(value) else format(value * factor, spec)


def summary_rows(result: Benchmark) -> list[list[str]]:
    rows = [["Route", "Correct", "Worst error", "Median (ms)", "Shifted geometric mean (ms)"]]
    for row in result.summary.to_dict("records"):
        share, count = row["share_correct"], row["instances"]
        correct = f"{round(share * count):,}/{count:,} ({share:.1%})" if count else "-"
        times = (_cell(row[name], ".2f", 1000) for name in ("median_seconds", "shifted_geometric_mean_seconds"))
        rows.append([row["route"], correct, _cell(row["worst_error"], ".1e"), *times])
    return rows


def raw_rows(result: Benchmark) -> list[list[str]]:
    """The solvers' own work: the worst errors before the polish, and the median effort."""
    rows = [["Before polish", "Worst K error", "Worst error", "Worst violation", "Own ms", "Nodes", "Iterations"]]
    for row in result.summary.dropna(subset="median_solver_seconds").to_dict("records"):
        errors = (_cell(row[f"worst_raw_{name}"], ".0e") for name in ("K_error", "error", "violation"))
        counts = (_cell(row[f"median_{name}"], ",.0f") for name in ("nodes", "iterations"))
        rows.append([row["route"], *errors, _cell(row["median_solver_seconds"], ".2f", 1000), *counts])
    return rows


def formula_facts(result: Benchmark) -> list[tuple[str, str]]:
    """The instances without a solution, and how the user's formula fared on the others, as labelled text."""
    total, reasons = result.environment["count"], list(result.unsolved.items())
    facts = [("No solution", f"{count:,} of {total:,}: {reason}") for reason, count in reasons[:_MOST_REASONS]]
    if rest := sum(count for _, count in reasons[_MOST_REASONS:]):
        facts.append(("No solution", f"{rest:,} more, for other reasons. raw.csv has each."))
    for row in result.summary[result.summary["route"] == "formula"].to_dict("records"):
        if not row["instances"]:
            return [*facts, ("Conclusion", result.conclusion)]
        outcomes = {"correct": "optimal", "infeasible": "infeasible", "undefined": "undefined"}
        facts.append(
            ("Formula", ", ".join(f"{_cell(row[f'share_{key}'], '.1%')} {word}" for key, word in outcomes.items()))
        )
        for kind in ("mean", "worst"):
            share, lost = _cell(row[f"{kind}_loss"], ".2%"), figure(max(row[f"{kind}_money_lost"], 0.0))
            facts.append((f"{kind.title()} loss", f"{share} of the saving ({lost} a year)"))
        if pd.notna(row["speed_up"]):
            facts.append(("Speed-up", f"{row['speed_up']:,.0f} times the quickest solver that proves the most"))
        facts.append(("Conclusion", result.conclusion))
    return facts


def write_benchmark(result: Benchmark, folder: Path) -> None:
    """A counterexample that an earlier run left in the folder is removed if this run has none."""
    for name, table in (("raw.csv", result.rows), ("summary.csv", result.summary)):
        write_pieces(folder / name, [table])
    files, earlier = benchmark_files(result), folder / "counterexample.toml"
    for name, content in files.items():
        write_whole(folder / name, content)
    if earlier.name not in files and earlier.is_file() and earlier.read_bytes().startswith(f"# {MARK}".encode()):
        earlier.unlink()


def benchmark_files(result: Benchmark) -> dict[str, str | bytes]:
    """Each file's name and content."""
    facts, routes = result.environment, list(result.summary["route"])
    source = f"draws of the {facts['family']} family (seed {facts['seed']})" if facts["family"] else "instances"
    source += f", with ranges for {', '.join(facts['ranges'])}" if facts["family"] and facts["ranges"] else ""
    problem = f"Problem A with {', '.join(facts['model'])}" if facts["model"] else "Problem A"
    caption = latex_text(
        f"{problem} on {facts['count']:,} {source}. Errors are relative to the larger of the baseline total and the "
        f"optimum's size; the shift is {1000 * SHIFT:g} ms."
    )
    table = latex_table(summary_rows(result))
    solvers = [route for route in routes if route not in (*ROUTES, "formula")]
    profiles = {"profile.png": routes, "profile-solvers.png": solvers}
    pictures = {name: profile(result.rows, shown, style.blank()) for name, shown in profiles.items()}
    if "paper" in routes:
        pictures["erratum-map.png"] = erratum_map(result.rows, style.blank())
    if _judged(result).size:
        pictures["formula-map.png"] = formula_map(result, style.blank())
    found = result.counterexample
    return {
        "summary.tex": f"\\begin{{table}}\n\\centering\n\\caption{{{caption}}}\n{table}\n\\end{{table}}\n",
        "environment.json": json.dumps(strict(facts), indent=2) + "\n",
        **{name: style.picture(ax) for name, ax in pictures.items()},
        **({"counterexample.toml": found.toml} if found and found.toml else {}),
    }


def profile(rows: pd.DataFrame, routes: Sequence[str], ax: Axes) -> Axes:
    """Dolan and Moré's performance profile. A wrong or unproven answer counts as never solved."""
    timed = rows.assign(seconds=rows["seconds"].where(rows["correct"], np.inf))
    by_route = timed.pivot_table("seconds", "instance", "route", "min")
    times = by_route.reindex(columns=list(routes)).fillna(np.inf).to_numpy()
    with np.errstate(invalid="ignore"):
        ratios = times / times.min(axis=1, keepdims=True)
    end = 1.3 * ratios[np.isfinite(ratios)].max(initial=2.0)
    for i, route in enumerate(routes):
        solved = np.sort(ratios[np.isfinite(ratios[:, i]), i])
        shares = np.append(np.arange(len(solved) + 1), len(solved)) / len(times)
        ax.step([1, *solved, end], shares, style.DASHES[i % 4], where="post", color=style.COLOURS[i % 6], label=route)
    ax.set(xscale="log", xlim=(1, end), ylim=(0, 1.03))
    xlabel = "Time over the fastest correct route's"
    return style.finish(ax, "Performance profile", xlabel, "Share of instances", legend=3)


def erratum_map(rows: pd.DataFrame, ax: Axes) -> Axes:
    """Where the printed Eq. 16 fails, and what share of the best saving it loses there."""
    paper = rows[rows["route"] == "paper"]
    load = paper["demand"] / paper["production_rate"]
    rates = paper["buyer_capital_rate"] / paper["manufacturer_capital_rate"]
    _scatter(ax, paper, load, rates)
    ax.set(yscale="log", xlim=(-0.02, 1.02))
    title = f"The printed Eq. 16 loses money in {(~paper['correct']).mean():.0%}"
    return style.finish(ax, title, "Load on the line, D/P", "Ratio of capital rates, i2/i1")


def _scatter(ax: Axes, rows: pd.DataFrame, x: "pd.Series[float]", y: "pd.Series[float]") -> None:
    right, size = rows["correct"], float(np.clip(8000 / len(rows), 4, 30))
    loses, invalid = ~right & rows["share_of_saving_lost"].notna(), rows["verdict"].isin([BREAKS, UNDEFINED])
    ax.scatter(x[right], y[right], size, "#999999", marker="x", linewidths=0.8, label="Loses nothing")
    lost = 100 * rows.loc[loses, "share_of_saving_lost"]
    dots = ax.scatter(x[loses], y[loses], size, lost, cmap="cividis_r", vmin=0, vmax=100, label="Loses money")
    if invalid.any():
        ax.scatter(x[invalid], y[invalid], size, style.RED, marker="^", label="Infeasible or undefined")
    ax.figure.colorbar(dots, ax=ax, label="Best saving lost (%)")


def _judged(result: Benchmark) -> pd.DataFrame:
    """The formula's rows, where there was an optimum to set it beside."""
    return result.rows[(result.rows["route"] == "formula") & (result.rows["verdict"] != UNPROVEN)]


def formula_map(result: Benchmark, ax: Axes) -> Axes:
    """Where the user's formula fails, over the two inputs or ratios of inputs that best predict it."""
    rows = _judged(result)
    features, fails = _features(rows[list(result.inputs)]), rows["verdict"].isin(REFUTED).to_numpy()
    varied = [str(name) for name in features if features[name].nunique() > 1 and np.isfinite(features[name]).all()]
    pairs = itertools.combinations(varied if len(varied) > 1 and fails.any() else ["D/P", "i2/i1"], 2)
    across, up = min(pairs, key=lambda pair: _impurity(features[list(pair)], fails))
    _scatter(ax, rows, features[across], features[up])
    if found := result.counterexample:
        marked = _features(pd.DataFrame([{**found.scenario.chain.inputs(), **found.scenario.parameters}]))
        if {across, up} <= set(marked):
            ax.plot(marked[across], marked[up], **style.STAR, label="Counterexample")
    scales = ("log" if 0 < 20 * features[name].min() < features[name].max() else "linear" for name in (across, up))
    ax.set(**dict(zip(("xscale", "yscale"), scales, strict=True)))
    return style.finish(ax, f"The formula fails on {fails.sum():,} of {len(fails):,} instances", across, up)


def _features(inputs: pd.DataFrame) -> pd.DataFrame:
    c = Chains(**{key: inputs[key] for key in INPUTS})
    ratios = {"D/P": c.rho, "i2/i1": c.buyer_capital_rate / c.manufacturer_capital_rate}
    return inputs.astype(float).assign(**ratios, **{"S/A": c.setup_cost / c.order_cost, "h2/h1": c.h2 / c.h1})


def _impurity(inputs: pd.DataFrame, fails: Value) -> float:
    """The least Gini impurity that one cut in each of two inputs leaves."""
    least, sides = math.inf, ([x <= cut for cut in np.quantile(x, _QUANTILES)] for x in inputs.to_numpy().T)
    for left, low in itertools.product(*sides):
        cells = 2 * left + low
        counts, failures = np.bincount(cells, minlength=4), np.bincount(cells, fails, 4)
        least = min(least, float((failures * (counts - failures) / np.maximum(counts, 1)).sum()))
    return least
