"""Read a Pyomo model, with whatever its user changed, into a scaled `Program`."""

import math
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from tradecredit.models.errors import InputError
from tradecredit.models.problem import PARTICIPATION, edited, pairs
from tradecredit.models.record import Model, label, record
from tradecredit.models.solution import TOLERANCE

from .algebra import Monomial, Poly, add, column, constant, is_linear, product, rewrite, term_values, times
from .expressions import Translator
from .program import Link, Program, Row

_READ = (pyo.Block, pyo.Var, pyo.Constraint, pyo.Objective, pyo.Expression)
_HARMLESS = (pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck)


def read(model: Model, minimise: Any = None) -> Program:
    """The model's active constraints and objective. What cannot be read is refused by name, never skipped.

    `minimise` takes the objective's place, and leaves the columns and their scales as they would have been.
    """
    blocks = pairs(model)
    for ctype in model.collect_ctypes(active=True).difference(_READ, _HARMLESS):
        name = next(model.component_objects(ctype, active=True)).name
        raise InputError(f"{name} is a {ctype.__name__}, which no route supports. Rewrite it as plain constraints.")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(
            f"The model has {len(objectives)} active objectives. Keep one: to use your own, call "
            "model.objective.deactivate()."
        )

    variables: list[Any] = []
    links: list[Link] = []
    rows: list[Row] = []
    box: list[tuple[float, float]] = []
    scale: list[float] = []
    start: list[float] = []
    for block in blocks:
        chain, base = block.chain, block.baseline
        if not block.n.is_integer():
            raise InputError("n is no longer an integer variable. Restore its domain, pyo.PositiveIntegers.")
        if not (block.K.is_continuous() and block.T.is_continuous()):
            raise InputError("K and T must stay continuous. Tie them to an integer variable of your own instead.")
        first, K = len(variables), base.order_quantity / chain.Q0
        rate = max(chain.manufacturer_capital_rate, chain.buyer_capital_rate)
        links.append(Link(first, first + 1, first + 2, first + 3, float(base.m)))
        variables += [block.n, block.K, None, block.T]
        scale += [1.0, K, K * base.m, base.cost.total / (chain.revenue * rate)]
        start += [float(base.m), 1.0, 1.0, 0.0]
        box += _pair_box(block)
        for j in (first, first + 1, first + 3):
            rows += _variable_edits(block, variables[j], j)

    translator = Translator(variables, {j for j, (low, _) in enumerate(box) if low >= 0})
    sense = float(objectives[0].sense)
    objective = times(translator.read(objectives[0].expr, "The objective"), sense)
    rows += _domain_rows(translator, "the objective")
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        name = label(constraint)
        added = constraint.parent_component().local_name not in PARTICIPATION
        low, body, high = constraint.to_bounded_expression()
        limits = [None if end is None else _limit(end, name) for end in (low, high)]
        own_rows = _rows(translator.read(body, f"The constraint {name}"), *limits, name=name, added=added)
        multiplier = _multiplier(constraint)
        rows += (row._replace(multiplier=multiplier) for row in own_rows)
        rows += _domain_rows(translator, name)

    for block in blocks:  # a variable that only a cost uses still needs a value for that cost to be reported
        translator.read(block.buyer_cost + block.manufacturer_cost + block.total_cost, "A cost")

    for variable in variables[len(box) :]:
        if not (variable.is_integer() or variable.is_continuous()):
            raise InputError(f"{variable.name} has a domain that no route supports. Use Reals, Integers or Binary.")
        low, high = variable.bounds
        box.append((-math.inf if low is None else float(low), math.inf if high is None else float(high)))
        scale.append(1.0)
        start.append(0.0)
    integer = [variable is not None and variable.is_integer() for variable in variables]

    partners = {link.n: link for link in links}

    def lift(monomial: Monomial) -> tuple[Monomial, float]:
        """Write u for nK, and scale the columns."""
        if len(monomial) > 1:
            powers = dict(monomial)
            for link in (partners[factor] for factor in powers if isinstance(factor, int) and factor in partners):
                a, b = powers[link.n], powers.get(link.K, 0.0)
                if a * b > 0:
                    shared = min(a, b, key=abs)
                    monomial = product((*monomial, (link.n, -shared), (link.K, -shared), (link.u, shared)))
        return monomial, math.prod(scale[f] ** exponent for f, exponent in monomial if isinstance(f, int))

    if own := [j for j in range(4 * len(links), len(variables)) if not integer[j]]:
        polys = [rewrite(poly, lift) for poly in (objective, *(row.poly for row in rows))]
        for j, size in _natural_sizes(polys, own, box).items():
            scale[j] = size
    reference = [value or 1.0 for value in start]
    if minimise is not None:
        sense, objective = 1.0, translator.read(minimise, "The objective")
    objective = rewrite(objective, lift)
    size = _objective_size(objective, start, reference)
    return Program(
        model=model,
        variables=variables,
        scale=scale,
        integer=integer,
        lower=[low / s for (low, _), s in zip(box, scale, strict=True)],
        upper=[high / s for (_, high), s in zip(box, scale, strict=True)],
        objective=times(objective, 1 / size),
        objective_scale=size * sense,
        rows=[_normalise(row._replace(poly=rewrite(row.poly, lift)), start, reference, integer) for row in rows],
        links=links,
        start=start,
        is_open=any(map(edited, blocks)),
    )


def _multiplier(constraint: Any) -> Any:
    block = constraint.parent_block()
    name = record(block).price_factors.get(constraint.parent_component().local_name)
    return None if name is None else block.component(name)


def _limit(end: Any, name: str) -> float:
    value = pyo.value(end, exception=False)
    if value is None or math.isnan(value):
        raise InputError(f"The limit of {name} is not a number. Give it a value.")
    return float(value)


def _pair_box(block: Model) -> list[tuple[float, float]]:
    """Bounds on n, K, u and T: the derived ones, unless an edit has voided them."""
    bounds = (
        {"n": (1, math.inf), "K": (0, math.inf), "T": (0, math.inf)} if edited(block) else record(block).derived_bounds
    )
    n, K = bounds["n"], bounds["K"]
    earliest = -math.inf if block.T.lb is None else min(block.T.lb, 0.0)
    return [n, K, (n[0] * K[0], n[1] * K[1]), (earliest, bounds["T"][1])]


def _variable_edits(block: Model, variable: Any, j: int) -> Iterator[Row]:
    """A fixed value or a changed bound on K, n or T, as named rows that can bind and clash like any other."""
    if variable.fixed:
        name = f"{variable.name}.fixed"
        value = _limit(variable, name)
        yield from _rows(column(j), value, value, name=name, added=True)
        return
    (low, high), derived = variable.bounds, record(block).derived_bounds[variable.local_name]
    if low not in (None, derived[0]):
        yield from _rows(column(j), low, None, name=f"{variable.name}.lb", added=True)
    if high not in (None, derived[1]):
        yield from _rows(column(j), None, high, name=f"{variable.name}.ub", added=True)


def _rows(body: Poly, low: float | None, high: float | None, *, name: str, added: bool) -> Iterator[Row]:
    for limit, sign in ((high, 1.0), (low, -1.0)):
        if limit is not None and sign * limit != math.inf:
            poly = times(add(body, constant(-limit)), sign) if math.isfinite(limit) else constant(1.0)
            yield Row(poly, name, sign, added, equality=low == high)


def _domain_rows(translator: Translator, name: str) -> list[Row]:
    rows = [Row(times(poly, -1.0), name, math.inf, added=True) for poly in translator.domains]
    translator.domains.clear()
    return rows


def _natural_sizes(polys: list[Poly], own: list[int], box: list[tuple[float, float]]) -> dict[int, float]:
    """A scale for each user's continuous variable: the size at which it matches the other terms of its rows."""
    unscaled = set(own)
    sizes: dict[int, list[float]] = {j: [] for j in own}
    for poly in polys:
        others = max((abs(c) for m, c in poly.items() if not any(f in unscaled for f, _ in m)), default=0.0)
        for monomial, value in poly.items():
            if others and monomial and is_linear(monomial) and isinstance(j := monomial[0][0], int) and j in unscaled:
                sizes[j].append(others / abs(value))
    reach = {j: max(map(abs, box[j])) or math.inf for j in own}
    return {j: size if (size := min([*sizes[j], reach[j]])) < math.inf else 1.0 for j in own}


def _objective_size(objective: Poly, start: list[float], reference: list[float]) -> float:
    """The objective's size at the baseline: for Problem A, the baseline total."""
    varying = {monomial: value for monomial, value in objective.items() if monomial}
    spread = sum(abs(value) for value in term_values(varying, reference) if math.isfinite(value)) or 1.0
    at_start = abs(sum(term_values(objective, start)))
    if at_start > TOLERANCE * spread:
        return min(at_start, spread)
    # The start's value is a cancellation, or the spread comes from a steep term; the start's own terms tell which.
    return min(spread, sum(abs(value) for value in term_values(objective, start) if math.isfinite(value)) or spread)


def _normalise(row: Row, start: list[float], reference: list[float], integer: list[bool]) -> Row:
    """Divide a row by its largest term in the continuous columns.

    A steep term such as exp(T) can be astronomic at the reference point, so it counts as no more than the row's
    largest term at the start.
    """
    ceiling = max((abs(value) for value in term_values(row.poly, start) if math.isfinite(value)), default=0.0)
    continuous = [
        abs(value) if is_linear(monomial) else min(ceiling or math.inf, abs(value))
        for monomial, value in zip(row.poly, term_values(row.poly, reference), strict=True)
        if not all(isinstance(factor, int) and integer[factor] for factor, _ in monomial)
    ]
    size = max(filter(math.isfinite, continuous), default=0.0)
    size = size or max((abs(value) for monomial, value in row.poly.items() if monomial), default=0.0)
    size = size or abs(row.poly.get((), 1.0))
    return row._replace(poly=times(row.poly, 1 / size), unit=row.unit * size)
