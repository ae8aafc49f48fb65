"""A benchmark as files for a paper: a LaTeX table, performance profiles, and a map of the erratum."""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from tradecredit.models.solution import strict
from tradecredit.studies.benchmark import SHIFT, Benchmark
from tradecredit.validation.formulas import ROUTES

from . import style
from .document import latex_table


def summary_rows(result: Benchmark) -> list[list[str]]:
    rows = [["Route", "Correct", "Worst error", "Median (ms)", "Shifted geometric mean (ms)"]]
    for route, count, share, error, median, mean in result.summary.itertuples(index=False):
        correct = f"{round(share * count):,}/{count:,} ({share:.1%})"
        rows.append([route, correct, f"{error:.1e}", f"{1000 * median:.2f}", f"{1000 * mean:.2f}"])
    return rows


def benchmark_files(result: Benchmark) -> dict[str, str | bytes]:
    """Each file's name and content."""
    facts, routes = result.environment, list(result.summary["route"])
    source = f"draws of the {facts['family']} family (seed {facts['seed']})" if facts["family"] else "instances"
    caption = (
        f"Problem A on {facts['count']:,} {source}. Errors are relative to the larger of the baseline total and the "
        f"optimum's size; the shift is {1000 * SHIFT:g} ms."
    )
    table = latex_table(summary_rows(result))
    pictures = {
        "profile.png": profile(result.rows, routes, style.blank()),
        "profile-solvers.png": profile(result.rows, [route for route in routes if route not in ROUTES], style.blank()),
        "erratum-map.png": erratum_map(result.rows, style.blank()),
    }
    return {
        "summary.tex": f"\\begin{{table}}\n\\centering\n\\caption{{{caption}}}\n{table}\n\\end{{table}}\n",
        "environment.json": json.dumps(strict(facts), indent=2) + "\n",
        **{name: style.picture(ax) for name, ax in pictures.items()},
    }


def profile(rows: pd.DataFrame, routes: Sequence[str], ax: Axes) -> Axes:
    """Dolan and Moré's performance profile. A wrong or unproven answer counts as never solved."""
    timed = rows.assign(seconds=rows["seconds"].where(rows["correct"], np.inf))
    times = np.column_stack([timed.loc[timed["route"] == route, "seconds"] for route in routes])
    with np.errstate(invalid="ignore"):
        ratios = times / times.min(axis=1, keepdims=True)
    end = 1.3 * ratios[np.isfinite(ratios)].max(initial=2.0)
    for i, route in enumerate(routes):
        solved = np.sort(ratios[np.isfinite(ratios[:, i]), i])
        shares = np.append(np.arange(len(solved) + 1), len(solved)) / len(times)
        ax.step([1, *solved, end], shares, style.DASHES[i % 4], where="post", color=style.COLOURS[i % 6], label=route)
    ax.set(xscale="log", xlim=(1, end), ylim=(0, 1.03))
    return style.finish(
        ax, "Performance profile", "Time over the fastest correct route's", "Share of instances", legend=3
    )


def erratum_map(rows: pd.DataFrame, ax: Axes) -> Axes:
    """Where the printed Eq. 16 fails, and what share of the best saving it loses there."""
    paper = rows[rows["route"] == "paper"]
    load = paper["demand"] / paper["production_rate"]
    rates = paper["buyer_capital_rate"] / paper["manufacturer_capital_rate"]
    right, size = paper["correct"], float(np.clip(8000 / len(paper), 4, 30))
    ax.scatter(load[right], rates[right], size, "#999999", marker="x", linewidths=0.8, label="Loses nothing")
    lost = 100 * paper.loc[~right, "share_of_saving_lost"]
    dots = ax.scatter(load[~right], rates[~right], size, lost, cmap="cividis_r", vmin=0, vmax=100, label="Loses money")
    ax.figure.colorbar(dots, ax=ax, label="Best saving lost (%)")
    ax.set(yscale="log", xlim=(-0.02, 1.02))
    title = f"The printed Eq. 16 loses money in {(~right).mean():.0%}"
    return style.finish(ax, title, "Load on the line, D/P", "Ratio of capital rates, i2/i1")
