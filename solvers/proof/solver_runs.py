"""Run a solver on the reformulated program, and keep no more of its claim than can be checked."""

import dataclasses
import math
import operator
import signal
import threading
from collections.abc import Iterator, Sequence

from tradecredit.models.formulation.notes import is_internal
from tradecredit.models.results.solution import SolverReport
from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.adapters.protocol import ONE_AT_A_TIME, Adapter, Kind
from tradecredit.solvers.bounds.unbounded import can_overflow, has_vanishing_base, poles
from tradecredit.solvers.clock import NODE_LIMIT, TIME_UP, Settings
from tradecredit.solvers.program.algebra import is_linear, times
from tradecredit.solvers.program.conditioning import condition, integer_sizes, loses_terms, real_sizes
from tradecredit.solvers.program.program import Point, Program
from tradecredit.solvers.program.sides import has_empty_side
from tradecredit.solvers.program.tightening import tighten
from tradecredit.solvers.search.best_first import best_first
from tradecredit.solvers.search.claims import Claim, Work
from tradecredit.solvers.search.interval_branching import branch_on_intervals
from tradecredit.solvers.search.neighbours import search_neighbours
from tradecredit.solvers.search.newton import polish
from tradecredit.solvers.verdict import Bound, Evidence

_NODES = 200  # of a solver's own tree, for each unit of effort
_PARTS = 24  # that the box may be split into, likewise
_CHECKING_EFFORT = 64
_LARGEST_COST = 1e9  # coefficient that rescaling may give the objective
_OVERFLOW = "An exponential can pass 1e19, where no solver is believed. Cap its argument, as in exp(min(x, 40))."
_OWN_VALUE = (
    "The model maximises, and the solver's bound could not be told from its point's own value, Pyomo's lower_bound. "
    "Return upper_bound, or use the solver pyomo:NAME."
)


def needs_confirmation(adapter: Adapter, box: Program) -> bool:
    """Return whether a solver's bound on this box counts only once a second source agrees with it.

    One run of a global solver is believed only on Problem A's own kind of program. That is convex, with no terms but
    linear ones and single powers of K, nK and n, and no variables but the limits'.
    """
    if adapter.kind is not Kind.GLOBAL:
        return False
    if box.definitions or box.nonconvex:
        return True
    for _, poly in box.parts():
        for monomial in poly:
            is_plain = is_linear(monomial) or (len(monomial) == 1 and monomial[0][0] in box.pair_columns)
            if not is_plain:
                return True
    others = (variable for j, variable in enumerate(box.variables) if j not in box.pair_columns)
    return not all(map(is_internal, others))


def run_solver(evidence: Evidence, adapter: Adapter, settings: Settings, effort: float) -> None:
    """Run a solver on the evidence's box, and add its point and as much of its bound as can be believed.

    The run is skipped if an earlier bound by the same method closes the gap already.

    Args:
        evidence: what is known of the program. Its box must have been reformulated.
        adapter: the solver.
        settings: the deadline, and whether this is the second run that confirms a bound.
        effort: scales the limits on the solver's nodes and on the parts that the box may be split into.
    """
    method = adapter.second_method if settings.second_run else adapter.method
    earlier = [bound.value for bound in evidence.bounds if bound.solver_method == method]
    if any(evidence.is_closed_by(bound) and not evidence.contradicts(bound) for bound in earlier):
        return
    nodes = 1 if evidence.is_proven else _NODES * effort  # after a proof, it can only look for a contradiction
    bound = _Run(evidence, adapter, dataclasses.replace(settings, nodes=nodes), _PARTS * effort).solve()
    if adapter.kind is Kind.GLOBAL and (poles(evidence.box) or has_vanishing_base(evidence.box)):
        return  # it keeps 1e-9 away, and what lies nearer can decide
    if adapter.kind is Kind.GLOBAL and can_overflow(evidence.box):
        evidence.obstacles.append(_OVERFLOW)
        return
    is_unconfirmed = needs_confirmation(adapter, evidence.box)
    source = method
    if not is_unconfirmed and evidence.program.nonconvex:
        source += ", once the model had been reformulated and its bounds narrowed"
    elif not is_unconfirmed and adapter.kind is Kind.GLOBAL:
        source += ", on a model whose continuous relaxation is convex"
    evidence.bounds.append(Bound(bound, source, is_unconfirmed, solver_method=method))


class _Run:
    """One solver on one box.

    Its bound can sit too low, because it leant on its tolerances or on the wrong side of a jump, or above a point that
    is known to be feasible. Then the box is split at an integer, and each part is tightened and solved again.
    """

    def __init__(self, evidence: Evidence, adapter: Adapter, settings: Settings, most_parts: float) -> None:
        self._evidence = evidence
        self._adapter = adapter
        self._settings = settings
        self._most_parts = most_parts
        self._works: list[Work] = []

    def solve(self) -> float:
        """Solve the box, in parts if need be, and return the dual bound over all of it."""
        bound = best_first([(-math.inf, self._evidence.box)], self._explore, self._is_done, self._settings)
        _report(self._evidence, self._works, self._settings)
        return bound

    def _is_done(self, bound: float) -> bool:
        """Return whether to stop: the solver has run and the gap is closed, or the limit on parts is reached."""
        if self._works and (self._evidence.is_closed_by(bound) or self._evidence.is_proven):
            return True
        return len(self._works) >= self._most_parts

    def _explore(self, part: Program, inherited: float) -> list[tuple[float, Program | None]]:
        """Run the solver on a part and check its bound. Return a leaf, or the pieces to solve next with that bound."""
        evidence = self._evidence
        claim = self._claim(part)
        if claim.note or self._adapter.limitation(part):
            bound = inherited if self._is_refuted(claim, part) else max(claim.bound, inherited)
            return [(bound, None)]
        if self._adapter.kind is not Kind.CONVEX and not evidence.is_proven:
            search_neighbours(evidence, self._settings)
            if not self._settings.seconds_left:  # a check that did not finish has confirmed nothing
                return [(inherited, None)]
        if self._is_refuted(claim, part):
            evidence.obstacles.append(_set_aside(self._adapter))
            bound = inherited
            around = part.complete(evidence.x) if evidence.x else None
        else:
            bound = max(claim.bound, inherited)
            around = claim.x
        if around is None or evidence.is_closed_by(bound):
            return [(bound, None)]
        j = _splitting_column(part, around)
        if j is None:
            return [(bound, None)]
        pieces = _split(part, j, part.clip(around)[j])
        return [(bound, piece) for piece in pieces if not has_empty_side(evidence.box.within(piece.lower, piece.upper))]

    def _is_refuted(self, claim: Claim, part: Program) -> bool:
        """Return whether the incumbent lies in this part and is below the bound claimed for it."""
        x = self._evidence.x
        return x is not None and self._evidence.contradicts(claim.bound) and part.holds(part.complete(x))

    def _claim(self, part: Program) -> Claim:
        """Run the solver from the incumbent, offer its point, and return its claim in the part's own units.

        The solver gets the part in units in which its tolerances are below ours.
        """
        evidence = self._evidence
        adapter = self._adapter
        unit = self._objective_unit(part)
        given = part.starting_at(part.complete(evidence.x)) if evidence.x else part
        if unit != 1:
            given = given.change(objective=times(given.objective, 1 / unit))
        # A second run is scaled in another way, so that the two do not share a mistake that comes from scaling.
        sizes = {} if self._settings.second_run else integer_sizes(given)
        if adapter.kind is not Kind.CONVEX:
            sizes |= real_sizes(given, at_start=self._settings.second_run)
        conditioned, stretch = condition(given, sizes)

        claim = _call(evidence, adapter, conditioned, self._settings)
        x = _stretched(claim.x, stretch)
        self._works.append(claim.work._replace(x=_stretched(claim.work.x, stretch)))
        is_polished = adapter.kind is Kind.CONVEX and conditioned is given
        evidence.offer(x if is_polished or x is None else polish(part, x))

        if adapter.kind is Kind.GLOBAL and loses_terms(conditioned):
            evidence.obstacles.append(f"A function's argument has terms too unequal in size for {adapter.name}.")
            return claim._replace(x=x, bound=-math.inf)
        was_coarse = evidence.size < unit / 2 and adapter.kind is not Kind.CONVEX
        margin = tol.SOLVER_GAP if was_coarse else 0.0
        return claim._replace(x=x, bound=unit * (claim.bound - margin))

    def _objective_unit(self, part: Program) -> float:
        """Return what to divide the objective by, so that a small incumbent is near 1 and no coefficient is huge."""
        finest = max(map(abs, part.objective.values()), default=0.0) / _LARGEST_COST
        size = self._evidence.size
        return min(max(size, finest), 1.0) if size < 0.5 else 1.0


def _stretched(point: Point | None, stretch: Sequence[float]) -> Point | None:
    """Return a point of a conditioned program in the columns' scales from before the conditioning."""
    if point is None:
        return None
    return list(map(operator.mul, point, stretch))


def _call(evidence: Evidence, adapter: Adapter, program: Program, settings: Settings) -> Claim:
    """Run an adapter while no other runs, and return its claim, which is empty but for a note if it failed."""
    if not ONE_AT_A_TIME.acquire(timeout=min(settings.seconds_left, threading.TIMEOUT_MAX)):
        return Claim(note=TIME_UP)
    try:
        if any(abs(value) >= 1e3 * _LARGEST_COST for value in program.objective.values()):
            raise ArithmeticError("the objective's terms differ by over 1e12. Use smaller constants or closer bounds.")
        claim = adapter.run(program, settings)
        if math.isnan(claim.bound) or not all(map(math.isfinite, claim.x or [])):
            raise ArithmeticError("it returned NaN.")
        evidence.answered.append(adapter.name)
    except Exception as error:  # whatever a solver raises is its failure, not the caller's
        claim = Claim(note=f"{adapter.name} failed: {error}")
    finally:
        ONE_AT_A_TIME.release()
        _restore_ctrl_c()
    if claim.note not in ("", TIME_UP, NODE_LIMIT):
        evidence.obstacles.append(claim.note)
    return claim


def _restore_ctrl_c() -> None:
    """Put back Python's handler for Ctrl-C. SCIP takes it over while it runs, and keeps it if it fails."""
    if threading.current_thread() is not threading.main_thread():
        return
    if handler := signal.getsignal(signal.SIGINT):
        signal.signal(signal.SIGINT, handler)


def _set_aside(adapter: Adapter) -> str:
    return f"A bound of {adapter.name}'s was set aside, because a feasible point contradicts it."


def _splitting_column(box: Program, around: Point) -> int | None:
    """Return the unfixed integer column at which to split the box, or None if there is none.

    One that the solver left fractional comes first, then one that is not 0, and n last.
    """
    x = box.clip(around)

    def priority(j: int) -> tuple[bool, bool, int]:
        is_fractional = abs(around[j] - x[j]) > tol.NEARLY_WHOLE
        return is_fractional, x[j] != 0, j

    unfixed = (j for j, integer in enumerate(box.integer) if integer and box.lower[j] < box.upper[j])
    return max(unfixed, key=priority, default=None)


def _split(box: Program, j: int, value: float) -> Iterator[Program]:
    """Yield the box at, below and above one value of an integer column, tightened, unless it is empty there."""
    for ends in ((value, value), (-math.inf, value - 1), (value + 1, math.inf)):
        piece = box.restrict({j: ends})
        if piece.lower[j] <= piece.upper[j]:
            tightened = tighten(piece)
            if tightened is not None:
                yield tightened.simplified()


def run_registered(evidence: Evidence, adapter: Adapter, settings: Settings) -> None:
    """Run a solver that a user has registered, check its point and its bound, and add them to the evidence.

    It gets the same checks as any other but no help, so that a benchmark shows its own work.
    """
    box = evidence.box
    claim = _call(evidence, adapter, box, settings)
    _report(evidence, [claim.work], settings)
    own = None
    if claim.x:
        if broken := box.broken(claim.x, tol.GROSS):
            evidence.obstacles.append(f"{adapter.name} returned a point that breaks {broken[0].name}.")
            evidence.replace_incumbent(None)
            return
        own = polish(box, claim.x)
    bound = Bound(claim.bound, adapter.method, solver_method=adapter.method)
    evidence.offer(own)
    search_neighbours(evidence, settings)
    maximises = box.objective_scale < 0
    if maximises and claim.x and claim.bound >= box.value(claim.x) - tol.SOLVER_GAP:
        evidence.obstacles.append(_OWN_VALUE)
        branch_on_intervals(evidence, settings, _CHECKING_EFFORT)
    elif evidence.contradicts(bound.value):
        evidence.obstacles.append(_set_aside(adapter))
    elif settings.seconds_left:  # a check that did not finish has confirmed nothing
        evidence.bounds.append(bound)
    if settings.seconds_left:
        evidence.replace_incumbent(evidence.program.complete(own) if own else None)


def _report(evidence: Evidence, works: list[Work], settings: Settings) -> None:
    """Record, in an audit, the first run's own answer to the whole box and its effort over all the parts."""
    if not (settings.audit and works) or evidence.report:
        return
    box = evidence.box
    first = works[0]
    seconds = sum(work.seconds for work in works)
    nodes = None if first.nodes is None else sum(work.nodes or 0 for work in works)
    iterations = None if first.iterations is None else sum(work.iterations or 0 for work in works)
    evidence.audit_seconds = sum(work.audit_seconds for work in works)
    if first.x is None:
        evidence.report = SolverReport(None, None, None, None, seconds, nodes, iterations)
        return
    link = box.links[0]
    x = list(first.x)
    x[link.u] = x[link.n] * x[link.K] / link.m
    violation = max([0.0, *(box.excess(row, x) for row in box.rows)])
    objective = box.value(x) * box.objective_scale
    K = x[link.K] * box.scale[link.K]
    evidence.report = SolverReport(x[link.n], K, objective, violation, seconds, nodes, iterations)
