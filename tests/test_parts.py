"""Seeded properties of the parts that every proof rests on."""

import math

import numpy as np
import pytest
from conftest import ROW3

import tradecredit as tc
from tradecredit.solvers.bounds.implied import implied_bounds
from tradecredit.solvers.clock import start_clock
from tradecredit.solvers.preparation.model_reader import read
from tradecredit.solvers.program.algebra import (
    KINDS,
    ROUGH,
    add,
    apply,
    column,
    constant,
    multiply,
    power,
    term_values,
    times,
)
from tradecredit.solvers.program.intervals import ARRAYS, RangeTable, poly_range
from tradecredit.solvers.program.program import Row
from tradecredit.solvers.program.reformulation import RangeError, reformulate
from tradecredit.solvers.program.tightening import tighten
from tradecredit.solvers.search.interval_branching import branch_on_intervals
from tradecredit.solvers.verdict import Evidence

SMOOTH = [kind for kind in KINDS if kind not in ROUGH]
WIDTH = 4


def expression(rng, kinds, depth=3):
    if depth == 0 or rng.random() < 0.15:
        return add(column(int(rng.integers(WIDTH)), rng.normal()), constant(float(rng.choice([0, 0, 1, -0.5]))))
    a, b, kind = expression(rng, kinds, depth - 1), expression(rng, kinds, depth - 1), str(rng.choice(kinds))
    try:
        match rng.integers(4):
            case 0:
                return add(a, times(b, 10 ** rng.uniform(-2, 2)))
            case 1:
                return multiply(a, b)
            case 2:
                return power(a, float(rng.choice([2, 3, -1, -2, -3, 0.5, -0.5, 1.5])), lambda _: False)
        if kind == "guarded":
            floor = float(rng.choice([0, 0.5]))
            is_taken = apply("at_least_0", add(a, constant(-floor)))
            return apply(kind, a, constant(floor), is_taken) if rng.random() < 0.5 else guard(a, b)
        return apply(kind, *((a, b) if kind == "max" else (a,)))
    except (ArithmeticError, ValueError):
        return a


def guard(argument, excess):
    """Under a condition that says nothing of the argument."""
    return apply("guarded", argument, argument, apply("above_0", excess))


def points_in(rng, lower, upper, count):
    """Some of each point's coordinates are at an end."""
    shares = np.clip(rng.uniform(-0.2, 1.2, (count, len(lower))), 0, 1)
    return np.clip(np.array(lower) + shares * np.subtract(upper, lower), lower, upper).tolist()


@pytest.mark.parametrize("kinds", [SMOOTH, list(KINDS)], ids=["smooth", "rough"])
def test_an_interval_holds_every_sampled_value(kinds):
    rng, checked = np.random.default_rng(1), 0
    for _ in range(300):
        poly = expression(rng, kinds)
        lower, upper = np.sort(rng.choice([-3, -1, -0.4, 0, 0, 0.3, 0.31, 1, 2, 50], (2, WIDTH, 4)), axis=0)
        with np.errstate(all="ignore"):
            many = [poly_range(poly, lower, upper, ARRAYS)]
            many += [[end[0] for end in RangeTable([poly]).over(lower, upper)]] if kinds is SMOOTH else []
        for i, box in enumerate(zip(lower.T.tolist(), upper.T.tolist(), strict=True)):
            ranges = [poly_range(poly, *box), *([np.broadcast_to(end, 4)[i] for end in each] for each in many)]
            for x in points_in(rng, *box, 8):
                terms = term_values(poly, x)
                if abs(value := sum(terms)) < 1e30:
                    slack, checked = 1e-9 * (1 + sum(map(abs, terms))), checked + 1
                    assert all(low - slack <= value <= high + slack for low, high in ranges), (poly, box, x)
    assert checked > 5000


def planted_program(rng, kinds):
    """Problem A's columns under random rows, each of which the returned point meets, most of them exactly."""
    program = read(tc.build_model(ROW3))
    (x,) = points_in(rng, program.lower, program.upper, 1)
    x = program.clip(x)
    x[2] = x[0] * x[1] / program.links[0].m
    rows = []
    for poly in (expression(rng, kinds, depth=int(rng.integers(3))) for _ in range(4)):
        if abs(value := sum(term_values(poly, x))) < 1e4:
            rows.append(Row(add(poly, constant(-value - rng.choice([0, 0, 0.1])))))
    return program.change(rows=rows, start=x), x


def test_no_tightening_or_reformulation_cuts_off_a_feasible_point():
    rng, narrowed = np.random.default_rng(2), 0
    for _ in range(300):
        program, x = planted_program(rng, list(KINDS))
        if not program.holds(x):
            continue
        box = tighten(program)
        assert box.holds(x, 1e-6), (program.rows, x)
        narrowed += np.prod(np.subtract(box.upper, box.lower)) < 0.5 * np.prod(
            np.subtract(program.upper, program.lower)
        )
        assert implied_bounds(program.within([1, 0, 0, 0], [math.inf] * 4)).holds(x, 1e-6), (program.rows, x)
        try:
            smooth = reformulate(box)
        except RangeError:
            continue
        lifted = smooth.complete(x)
        assert (smooth.broken(lifted), tighten(smooth).holds(lifted, 1e-6)) == ([], True), (program.rows, x)
    assert narrowed > 100


def test_interval_branch_and_bound_never_passes_a_feasible_value():
    rng, closed = np.random.default_rng(3), 0
    for _ in range(40):
        program, x = planted_program(rng, SMOOTH)
        program = program.minimising(add(program.objective, times(expression(rng, SMOOTH, 1), 0.1)), start=[1, 1, 1, 0])
        if program.holds(x) and math.isfinite(program.value(x)):
            evidence = Evidence(program)
            branch_on_intervals(evidence, start_clock(None), effort=1)
            assert evidence.bounds[-1].value <= program.value(x) + 1e-9
            assert evidence.value < program.value(x) + 1e-8 or evidence.box.holds(x)
            closed += evidence.is_proven
    assert closed > 15
