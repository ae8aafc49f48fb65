"""Programs and files of release 2240844 keep working. `data/released` holds what it wrote, and its interface."""

import inspect
import json
import shlex
import shutil

import pandas as pd
import pytest
import typer
from conftest import DATA, EXAMPLES, ROW3, assert_total

import tradecredit as tc
from tradecredit.cli import app
from tradecredit.studies import workers

RELEASED = DATA / "released"
INTERFACE = json.loads((RELEASED / "interface.json").read_text())


@pytest.mark.parametrize(("path", "released"), INTERFACE["calls"].items(), ids=INTERFACE["calls"])
def test_a_function_keeps_its_arguments_in_order_with_their_defaults(path, released):
    module, _, name = path.rpartition(".")
    now = inspect.signature(getattr(getattr(tc, module) if module else tc, name)).parameters
    kept = []
    for position, word in enumerate(shlex.split(released)):
        if (argument := word.lstrip("*").partition("=")[0]).isidentifier():
            kept.append(argument)
            assert word.startswith("*") or list(now)[position] == argument
            assert word.startswith("*") or now[argument].kind == inspect.Parameter.POSITIONAL_OR_KEYWORD
            assert "=" not in word or str(now[argument].default) == word.partition("=")[2]
    assert all(p.default is not p.empty or p.kind == p.VAR_KEYWORD for key, p in now.items() if key not in kept)


def test_names_flags_and_fields_are_kept():
    assert set(INTERFACE["names"].split()) <= set(tc.__all__)
    commands = typer.main.get_command(app).commands
    for name, flags in INTERFACE["flags"].items():
        assert set(flags.split()) <= {flag for parameter in commands[name].params for flag in parameter.opts}
    benchmark = tc.benchmark(count=1, solvers="highs")
    for key, columns in {"benchmark": benchmark.rows, "summary": benchmark.summary}.items():
        assert " ".join(columns).startswith(INTERFACE[key])
    assert set(INTERFACE["solution"].split()) <= set(tc.solve(ROW3).to_dict())
    assert set(INTERFACE["portfolio"].split()) <= set(tc.solve_portfolio(tc.draw(count=2), 10).to_dict())


def test_a_chain_and_its_constraints_may_still_travel_apart():
    scenario = tc.read_scenario(EXAMPLES / "limits.toml")
    chain, constraints = scenario
    total = tc.solve(scenario).cost.total
    assert_total(tc.solve(chain, "auto", constraints, 60), total)
    assert_total(tc.solve(tc.build_model(chain=chain, constraints=constraints)), total)
    assert_total(tc.frontier(chain, constraints, points=2).best, total)
    assert tc.evaluate(chain, 2, 1.8, 0, constraints).violated == ("buyer_participation", "max_order")
    assert tc.explain(chain, constraints, "markdown") == tc.explain(scenario, format="markdown")


def assert_released_results(path):
    ours, released = pd.read_csv(path), pd.read_csv(RELEASED / "result.csv")
    money = ["total_cost", "saving", "financing_saving"]  # to 1e-9 of the baseline, since a saving can be 1e-7 of it
    assert ((ours[money] - released[money]).abs().max(axis=1) <= 1e-9 * released["baseline_total_cost"]).all()
    pd.testing.assert_frame_equal(ours[released.columns].drop(columns=money), released.drop(columns=money), rtol=1e-6)


def test_a_released_result_table_is_swept_again(run):
    assert run("sweep", RELEASED / "result.csv", "-o", "again.csv").code == 0
    assert_released_results("again.csv")


def test_a_released_checkpoint_spares_its_rows(run, monkeypatch):
    solved, submit = [], workers.Workers._submit
    monkeypatch.setattr(workers.Workers, "_submit", lambda self, batch: solved.extend(batch) or submit(self, batch))
    shutil.copyfile(RELEASED / "stopped.csv.checkpoint", "stopped.csv.checkpoint")
    done = run("sweep", RELEASED / "table.csv", "-o", "stopped.csv")
    assert (done.code, "182 rows are already solved" in done.err) == (0, True)
    assert sum(not task.is_done for task in solved) == len(pd.read_csv("stopped.csv")) - 182
    assert_released_results("stopped.csv")
