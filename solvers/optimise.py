"""Solve a program: bound it, make it smooth, choose the routes, and have each answer proven."""

import contextlib
import math
from collections.abc import Iterator, Sequence

from tradecredit.models.errors import InputError
from tradecredit.models.formulation.notes import notes_of
from tradecredit.solvers import tolerances as tol

from .adapters.registry import routes
from .bounds.implied import implied_bounds
from .bounds.tightening import tighten
from .clock import TIME_UP, Settings
from .program.intervals import poly_range
from .program.program import Point, Program
from .program.reformulation import RangeError, smooth
from .program.series import expand_series
from .proof.claims import Result, allowed_gap
from .proof.proving import prove

_OPEN_SECONDS = 3.0
_TRIAL_REACHES = (30.0, 1000.0)  # multiples of the baseline


def optimise(program: Program, solver: str, settings: Settings, *, trials: bool = True) -> Result:
    """The answer of the first route that proves it, or else the best point of any.

    Any feasible point's cost limits where a better one can lie. If that gives a finite box, solving there is a proof.
    Otherwise, with `trials`, the best point of a wide trial box is returned without one.
    """
    box = first_box(program)
    if box is None:
        return _only_the_start(program, solver)
    if not box.unbounded():
        return _on_box(box, solver, settings)
    if _is_provable(box):
        # On a problem that is unbounded a solver may never end, so where that could be it gets only a short try.
        has_floor = poly_range(box.objective, box.lower, box.upper)[0] > -math.inf
        with contextlib.suppress(RangeError):
            result = _on_box(
                box, solver, settings if has_floor or len(box.links) > 1 else settings.within(_OPEN_SECONDS)
            )
            if result.proven or not settings.seconds_left:
                return result
    return _by_trials(box, solver, settings, _TRIAL_REACHES if trials else ())


def first_box(program: Program) -> Program | None:
    """A box that holds every optimal point; None if there is no feasible one."""
    box = tighten(program)
    if box is None or not (box.is_open or box.unbounded()):
        return box
    known = _feasible_start(program) or _feasible_start(box)
    return implied_bounds(box, math.inf if known is None else program.value(known))


def _feasible_start(program: Program) -> Point | None:
    start = program.clip(program.start)
    return start if not program.broken(start, tol.EXACT) and math.isfinite(program.value(start)) else None


def _only_the_start(program: Program, solver: str) -> Result:
    """The box is empty but for rounding."""
    name, start = next(routes(solver, program.change(rows=[], objective={}))).name, _feasible_start(program)
    if start is None:
        return Result(name, bound=math.inf)
    return Result(name, start, program.value(start), program.value(start))


def _is_provable(box: Program) -> bool:
    """Whether a solver can be believed although the box is unbounded: in linear columns, or where nothing is gained."""
    loose = set(box.unbounded())
    if any(loose & {link.K, link.u} for link in box.links):
        return False
    return not loose & box.curved or poly_range(box.objective, box.lower, box.upper)[0] > -math.inf


def smoothed(box: Program) -> Program | None:
    """What the solvers get for a box; None if it turns out to be empty."""
    _check_needs(box)
    program = smooth(expand_series(box.simplified()))
    return program if program is box else tighten(program)


def _check_needs(box: Program) -> None:
    for poly, sign, refusal in box.needs:
        low, high = poly_range(poly, box.lower, box.upper)
        if not {"positive": low > 0, "not negative": low >= 0, "not zero": low > 0 or high < 0}[sign]:
            raise InputError(refusal)


def _on_box(box: Program, solver: str, settings: Settings) -> Result:
    try:
        program = smoothed(box)
    except RangeError:
        if box.unbounded():
            raise
        raise InputError(
            "A disjunction, condition, min, max or abs holds an expression with no finite range. Bound its variables "
            "away from where it is undefined."
        ) from None
    if program is None:
        return _only_the_start(box, solver)
    if solver == "auto" and box.is_open and box.lower == box.upper:
        return _only_the_start(box.change(start=box.lower), solver)
    best = _first_proof(program, solver, settings)
    return best._replace(x=best.x and best.x[: len(box.lower)])


def _first_proof(program: Program, solver: str, settings: Settings) -> Result:
    """Try the routes in turn. Without a proof: the best point, and why a route that could have proven it failed."""
    results: list[Result] = []
    for adapter in routes(solver, program):
        if results and results[-1].x is not None and adapter.doubt(program):
            continue
        results.append(prove(adapter, program, settings))
        if results[-1].proven or not settings.seconds_left:
            break
        if results[-1].x is not None:  # the next route starts from it, and must not contradict it
            program = program.change(start=results[-1].x)
    if results[-1].proven:
        return results[-1]
    best = min(results, key=lambda result: (result.value, -result.bound))
    return best._replace(note=results[0].note) if results[0].x is None and results[0].note else best


def _by_trials(box: Program, solver: str, settings: Settings, reaches: Sequence[float]) -> Result:
    found = _only_the_start(box, solver)._replace(bound=-math.inf, least_size=box.least_size)
    at_edge = False
    for reach in reaches:
        edges = _trial_edges(box, reach)
        trial_box = tighten(box.restrict(edges))
        if (
            trial_box is None
            or (trial := _on_box(trial_box, solver, settings.within(_OPEN_SECONDS * len(box.links)))).x is None
        ):
            continue
        if trial.value < found.value - allowed_gap(trial.value, box.least_size):
            found = trial._replace(bound=-math.inf)
            at_edge = any(math.isclose(trial.x[j], end, rel_tol=0.01) for j, ends in edges.items() for end in ends)
        if (narrower := implied_bounds(box, found.value)) and not narrower.unbounded():
            return _on_box(narrower.change(start=found.x), solver, settings)
    if not settings.seconds_left:
        return found._replace(note=TIME_UP)
    if found.x is None:
        ending = "No point was found in a wide trial range."
    elif at_edge:
        ending = "This point lies on an artificial bound, so the problem may be unbounded."
    else:
        ending = "This is the best point in a wide trial range, and the problem may be unbounded beyond it."
    names, mends = zip(*_missing_bounds(box), strict=True)
    note = (
        f"No bound on {' or '.join(names)} follows from the costs and constraints. {ending} Add {' and '.join(mends)}."
    )
    return found._replace(note=note)


def _trial_edges(box: Program, reach: float) -> dict[int, tuple[float, float]]:
    centre, edges = box.clip(box.start), {}
    for j in box.unbounded():
        slope = abs(box.objective.get(((j, 1.0),), 1.0))
        span = max(abs(centre[j]), 1.0, 1 / slope if box.integer[j] else 0.0) * reach**2
        edges[j] = (centre[j] - span, centre[j] + span)
    for link in box.links:
        edges.pop(link.u, None)
        edges[link.n] = (0, centre[link.n] * reach)
        edges[link.K] = (centre[link.K] / reach, centre[link.K] * reach) if centre[link.K] else (1 / reach, reach)
    return edges


def _missing_bounds(box: Program) -> Iterator[tuple[str, str]]:
    """What has no bound, and the limit that would give it one."""
    link = next((link for link in box.links if set(link.columns) & set(box.unbounded())), box.links[0])
    if box.upper[link.T] == math.inf:
        yield "the credit period T", "max_credit_days"
    if box.upper[link.K] == math.inf or box.lower[link.K] == 0:
        ends = {"max_order": box.upper[link.K] == math.inf, "min_order": box.lower[link.K] == 0}
        yield "the order quantity Q", " and ".join(key for key, is_open in ends.items() if is_open)
    if box.upper[link.n] == math.inf:
        yield "the shipments n", "max_shipments"
    loose = [box.variables[j] for j in box.unbounded() if j not in box.pair_columns or box.lower[j] == -math.inf]
    own = [variable for variable in loose if variable.local_name not in notes_of(variable.parent_block()).internal]
    is_explained = bool(own) or not box.pair_columns.isdisjoint(box.unbounded())
    for variable in own if is_explained else loose:  # our helper variables are named only as a last resort
        yield variable.name, f"bounds on {variable.name}"
