"""Every limit's record, and a temporary one, through each part of the program that asks it."""

import pickle
from typing import Any, NamedTuple

import pandas as pd
import pytest
from conftest import ROOT, ROW3, assert_total

import tradecredit as tc
from tradecredit.files.scenarios.scenario_writer import to_toml
from tradecredit.files.spelling import keys
from tradecredit.models.limit_record import Kind, Limit, MultipleOf, OneOf, Relation, Unit, ValueType
from tradecredit.models.limits import LIMITS, from_values
from tradecredit.models.scenarios.constraints import AddedConstraint
from tradecredit.reports.documents.document import Display
from tradecredit.reports.mathematics.model_statement import Statement

SLACK = 1e-4


def min_batch(value):
    """Operating limit: a production batch holds at least `value` units."""
    return AddedConstraint(lambda m: m.batch_size >= value, "min_batch", operating=True, value=value)


MIN_BATCH = Limit(min_batch, Kind.OPERATING, ValueType.NUMBER, Unit.UNITS_A_BATCH, Relation("batch_size >= {}"))


class Case(NamedTuple):
    """A value that cuts off the free optimum, a test that a Solution meets it, and a part of its typeset form."""

    value: Any
    holds: Any
    typeset: str


CASES = {
    "credit_menu_days": Case([0, 15], lambda s: min(s.credit_days, abs(s.credit_days - 15)) < SLACK, "in {0, 15}"),
    "credit_within_cycle": Case(True, lambda s: s.T <= s.order_quantity / ROW3.demand + SLACK, "T <= Q"),
    "max_batch": Case(300, lambda s: s.n * s.order_quantity <= 300 + SLACK, "<= 300"),
    "max_credit_days": Case(30, lambda s: s.credit_days <= 30 + SLACK, "<= 30"),
    "max_order": Case(600, lambda s: s.order_quantity <= 600 + SLACK, "Q <= 600"),
    "max_receivables": Case(100, lambda s: ROW3.unit_price * ROW3.demand * s.T <= 100 + SLACK, "<= 100"),
    "max_shipments": Case(1, lambda s: s.n == 1, "n <= 1"),
    "min_batch": Case(900, lambda s: s.n * s.order_quantity >= 900 - SLACK, ">= 900"),
    "min_buyer_saving": Case(300, lambda s: s.baseline.cost.buyer - s.cost.buyer >= 300 - SLACK, ">= 300"),
    "min_manufacturer_saving": Case(
        5, lambda s: s.baseline.cost.manufacturer - s.cost.manufacturer >= 5 - SLACK, ">= 5"
    ),
    "min_order": Case(900, lambda s: s.order_quantity >= 900 - SLACK, "Q >= 900"),
    "order_multiple": Case(70, lambda s: abs(s.order_quantity - 70 * round(s.order_quantity / 70)) < SLACK, "{70, 140"),
}
DEAR_CREDIT = ROW3.replace(manufacturer_capital_rate=0.25)  # n is 2, and the buyer saves nothing
CHAINS = {"max_shipments": DEAR_CREDIT, "min_buyer_saving": DEAR_CREDIT}
KEYS = [*LIMITS, "min_batch"]


@pytest.fixture
def with_min_batch(monkeypatch):
    monkeypatch.setitem(LIMITS, "min_batch", MIN_BATCH)
    keys._heading.cache_clear()
    yield
    keys._heading.cache_clear()


def written(scenario, folder):
    path = folder / "scenario.toml"
    path.write_text(to_toml(scenario), encoding="utf-8")
    return path


def typeset_row(scenario, key):
    """The text of the constraint whose note names `key`."""
    displays = [passage for passage in Statement(scenario).passages() if isinstance(passage, Display)]
    _, rows, notes = displays[-1]
    return next(row.text for row, note in zip(rows, notes, strict=True) if note.startswith(key))


@pytest.mark.usefixtures("with_min_batch")
@pytest.mark.parametrize("key", KEYS)
def test_a_record_goes_through_the_whole_program(key, tmp_path):
    limit, case = LIMITS[key], CASES[key]
    chain = CHAINS.get(key, ROW3)
    scenario = tc.Scenario(chain, from_values({key: case.value}))
    (added,) = scenario.added_constraints
    assert (limit.name, added.name, added.operating) == (key, key, limit.is_operating)
    assert limit.words.startswith("Operating limit: " if limit.is_operating else "Deal term: ")

    solution = tc.solve(scenario)
    assert solution.status == "optimal"
    assert case.holds(solution)
    assert not case.holds(tc.solve(chain))
    if isinstance(limit.form, Relation):
        assert key in solution.binding
        as_rule = tc.rule(limit.form.text.format(case.value), operating=limit.is_operating)
        assert_total(tc.solve(chain, constraints=[as_rule]), solution.cost.total)
    else:
        assert isinstance(limit.form, MultipleOf | OneOf)

    for copy in (tc.read_scenario(written(scenario, tmp_path)), pickle.loads(pickle.dumps(scenario))):
        (same,) = copy.added_constraints
        assert (same.name, same.value, same.operating) == (key, added.value, added.operating)

    assert case.typeset in typeset_row(scenario, key)

    assert tc.validate(scenario, ["ipopt", "scip"]).ok

    derivation = tc.derive(scenario, count=1)
    assert derivation.formula is not None or key in derivation.verdict

    tc.export(scenario, tmp_path / "model.nl")
    assert key in (tmp_path / "model.row").read_text(encoding="utf-8")


@pytest.mark.usefixtures("with_min_batch")
@pytest.mark.parametrize("key", KEYS)
def test_a_portfolio_of_one_buyer_agrees_with_the_pair(key):
    chain, value = CHAINS.get(key, ROW3), CASES[key].value
    pair = tc.solve(chain, constraints=from_values({key: value}))
    portfolio = tc.solve_portfolio(pd.DataFrame([{**chain.inputs(), key: value}]), 1e9)
    assert portfolio.status == "optimal"
    assert portfolio.table["total_cost"].sum() == pytest.approx(pair.cost.total, rel=1e-6)


def test_every_limit_is_public_and_in_the_manual():
    assert sorted(tc.limits.__all__) == list(LIMITS)
    manual = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    assert [key for key in LIMITS if f"`{key}`" not in manual] == []
