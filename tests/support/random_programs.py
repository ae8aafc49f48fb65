"""Random expressions, points and programs for the tests of intervals, reformulation and branching."""

import numpy as np
from conftest import ROW3

import tradecredit as tc
from tradecredit.models.language.function_record import Smooth
from tradecredit.models.language.functions import FUNCTIONS
from tradecredit.solvers.preparation.model_reader import read
from tradecredit.solvers.program.algebra import (
    STRUCTURAL_KINDS,
    add,
    apply,
    column,
    constant,
    multiply,
    power,
    term_values,
    times,
)
from tradecredit.solvers.program.program import Row

WIDTH = 4
_DRAWN_FIRST = ["sum", "log", "exp", "sin", "cos", "x_log_x", "normal_cdf", "normal_loss"]
_SMOOTH_FUNCTIONS = [name for name, record in FUNCTIONS.items() if isinstance(record, Smooth)]
KINDS = list(dict.fromkeys([*_DRAWN_FIRST, *_SMOOTH_FUNCTIONS, *STRUCTURAL_KINDS]))
"""Every kind of atom, in an order that keeps the seeded draws the same however the records are arranged."""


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
