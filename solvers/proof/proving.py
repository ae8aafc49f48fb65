"""Run a solver on a smooth program, and believe no more of its answer than can be checked."""

import dataclasses
import itertools
import math
import operator
import threading

from tradecredit.models.results.solution import SolverReport
from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.bounds.tightening import tighten
from tradecredit.solvers.clock import TIME_UP, Settings
from tradecredit.solvers.program.algebra import Atom, Monomial, columns, is_linear, times
from tradecredit.solvers.program.conditioning import condition
from tradecredit.solvers.program.intervals import poly_range, term_range
from tradecredit.solvers.program.program import Point, Program
from tradecredit.solvers.search.interval_branching import Pruned, is_small, prune
from tradecredit.solvers.search.newton import polish

from .claims import Claim, Result, Solver, Work, allowed_gap

ONE_AT_A_TIME = threading.RLock()  # the solvers' linear algebra is not safe in threads
_MOST_SPLITS = 16
_MOST_NEIGHBOURS = 4  # integer columns whose next values are tried
_MOST_STEPS = 50  # to the next value of one of them
_FIRST_PRUNING, _SECOND_PRUNING, _LAST_PRUNING = 8_000, 30_000, 300_000  # boxes
_FIRST_TRY, _SECOND_TRY, _CONFIRMING = 3.0, 1.0, 0.25  # seconds
_SMALL_OBJECTIVE = 0.1


def prove(solver: Solver, box: Program, settings: Settings) -> Result:
    """Solve over a tightened box.

    Beyond Problem A's own kind of terms, a solver's bound is not taken alone. The box is pruned first, which finds a
    good point and leaves the solver little to do; or afterwards, if the solver's own work is being audited. Where a gap
    is left, more pruning may close it.
    """
    if not solver.built_in or solver.doubt(box):
        return _Proof(solver, box, settings).run()
    is_checked = not solver.certifies and not _is_plain(box)
    pruned = Pruned(box, -math.inf)
    if is_checked and not settings.audit:
        pruned = prune(box, _local_search(box, settings), settings, _FIRST_PRUNING)
    # A solver that stalls at its own tolerance must leave time for the other means.
    first_try = settings.within(_FIRST_TRY) if is_small(box) else settings
    result = _Proof(solver, pruned.box, first_try, pruned.bound).run()
    if _has_failed(result) and pruned.box is not box:  # a very narrow box can upset a solver's LPs
        result = _Proof(solver, box.change(start=pruned.box.start), first_try, pruned.bound).run()
    is_confirmed = not is_checked or result._replace(bound=pruned.bound).proven
    if _has_failed(result) or (result.proven and is_confirmed):
        return result
    again = prune(pruned.box, result.x, settings, _SECOND_PRUNING if result.proven else _LAST_PRUNING)
    result = _with(result, again)
    if result.proven and not result._replace(bound=again.bound).proven:
        result = _asked_again(solver, again, result, settings)
    if not result.proven and settings.seconds_left and not _poles(again.box):
        result = _zoom(solver, again.box, result, settings)
    if poles := _poles(again.box):  # a solver keeps 1e-9 away from them, and what lies nearer can decide the answer
        note = (
            f"{poles[0]} may be unbounded where a logarithm's argument or a divisor reaches 0. Bound that away from 0."
        )
        return result._replace(bound=min(again.bound, result.value), note=note[0].upper() + note[1:])
    return result


def _asked_again(solver: Solver, pruned: Pruned, result: Result, settings: Settings) -> Result:
    """A proof that rests on the solver alone stands, unless another path of the solver's finds a point beneath it."""
    briefly = dataclasses.replace(settings.quiet().within(_SECOND_TRY), second_opinion=True)
    other = _Proof(solver, pruned.box, briefly, pruned.bound).run()
    is_refuted = other.x is not None and result.bound > other.value + allowed_gap(other.value, other.least_size)
    return other._replace(raw=result.raw) if is_refuted else result


def _has_failed(result: Result) -> bool:
    return result.x is None and result.bound == -math.inf and result.note != TIME_UP


def _poles(box: Program) -> list[str]:
    """The parts that fall without end inside the box, although all their columns are bounded."""
    endless = set(box.unbounded())
    return [
        name
        for name, poly in box.parts()
        for monomial, value in poly.items()
        if term_range(monomial, value, box.lower, box.upper)[0] == -math.inf
        and not columns([monomial]) & endless
        and not _is_x_log_x(monomial)
    ]


def _is_x_log_x(monomial: Monomial) -> bool:
    """A power of x outweighs log(x) at 0, which a product of ranges cannot see."""
    match monomial:
        case ((Atom(kind="log") as atom, 1), (int(j), exponent)):
            return exponent >= 1 and list(atom.argument) == [((j, 1.0),)]
    return False


def _is_plain(box: Program) -> bool:
    """Whether it is convex, with no terms but linear ones and single powers of K, nK and n, as Problem A is."""
    curved = (monomial for _, poly in box.parts() for monomial in poly if not is_linear(monomial))
    return all(len(monomial) == 1 and monomial[0][0] in box.pair_columns for monomial in curved) and not box.nonconvex


def _with(result: Result, pruned: Pruned) -> Result:
    """The solver's result, with a better point or a better bound from pruning."""
    box = pruned.box
    x = box.clip(box.start)
    if (
        not box.broken(x, tol.EXACT if result.x is None else tol.FEASIBILITY)
        and -math.inf < box.value(x) < result.value
    ):
        is_refuted = result.bound > box.value(x) + allowed_gap(box.value(x), box.least_size)
        result = result._replace(x=x, value=box.value(x), bound=-math.inf if is_refuted else result.bound)
    return result._replace(bound=min(max(result.bound, pruned.bound), result.value))


def _zoom(solver: Solver, box: Program, result: Result, settings: Settings) -> Result:
    """Once more, with the rest of the time. If the objective is far smaller than its scale, then in its own units."""
    size = min(max(box.least_size, abs(result.value)), 1.0)
    if size > _SMALL_OBJECTIVE and result.note != TIME_UP:
        return result
    zoomed = box.change(
        objective=times(box.objective, 1 / size),
        objective_scale=box.objective_scale * size,
        least_size=box.least_size / size,
        start=result.x or box.start,
    )
    closer = _Proof(solver, zoomed, settings, result.bound / size).run()
    return (
        result._replace(x=closer.x, value=closer.value * size, bound=closer.bound * size, note=closer.note)
        if closer.x or closer.proven
        else result
    )


def _local_search(program: Program, settings: Settings) -> Point | None:
    """A feasible point that no neighbour betters, from the start."""
    best = _Incumbent(program)
    best.try_neighbours(program, settings)
    return best.x


class _Incumbent:
    """The best feasible point so far."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self.x: Point | None = None
        self.value = math.inf
        if not program.broken(start := program.clip(program.start), tol.EXACT):
            self.offer(start)

    @property
    def gap(self) -> float:
        return allowed_gap(self.value, self._program.least_size) if self.x else 0.0

    def offer(self, point: Point | None, margin: float = 0.0) -> bool:
        if point is None or not -math.inf < (value := self._program.value(point)) < self.value - margin:
            return False
        self.x, self.value = point, value
        return True

    def try_neighbours(self, box: Program, settings: Settings) -> None:
        """The baseline's integers, and those next to the best.

        They settle near-ties alike, and can expose a false bound.
        """
        program = self._program
        self.offer(polish(box, program.start))
        counts = [j for j, integer in enumerate(program.integer) if integer and program.lower[j] < program.upper[j]]
        for j, way in itertools.product(counts[:_MOST_NEIGHBOURS] if len(box.links) == 1 else (), (1, -1)):
            for gains in range(_MOST_STEPS):
                step = way * 2 ** (gains // 3)
                if not (self.x and settings.seconds_left and program.lower[j] <= self.x[j] + step <= program.upper[j]):
                    break
                point = list(self.x)
                point[j] += step
                if not self.offer(polish(program, point), tol.NOISE):
                    break

    def contradicts(self, box: Program, bound: float) -> bool:
        integers = (j for j, integer in enumerate(box.integer) if integer)
        inside = self.x is not None and all(box.lower[j] <= self.x[j] <= box.upper[j] for j in integers)
        return inside and bound > self.value + self.gap


class _Proof:
    """One solver on one program.

    A solver's bound can sit too low because it leant on its tolerances, or above a point that is known to be
    feasible. Then the box is split at an integer of its answer, and each part is tightened and solved again. A
    registered solver gets the same checks but none of this help, so that a benchmark shows its own work.
    """

    def __init__(self, solver: Solver, program: Program, settings: Settings, known: float = -math.inf) -> None:
        """`known` is a bound that is already proven."""
        self._solver, self._program, self._settings, self._known = solver, program, settings, known
        self._best = _Incumbent(program)
        if self._best.x and known >= self._best.value - self._best.gap:  # the solver only has to confirm it
            self._settings = settings.within(_CONFIRMING)
        self._pending, self._splits = [program], 0
        self._bounds: list[float] = []
        self._works: list[Work] = []
        self._note = ""

    def run(self) -> Result:
        name, best = self._solver.name, self._best
        while self._pending:
            box = self._pending.pop()
            try:
                outcome = self._call(box)
            except Exception as error:  # whatever a solver raises is its failure, not the caller's
                return Result(name, note=f"{name} failed: {error}")
            if not self._solver.built_in:
                return self._unaided(box, outcome)
            self._check(box, outcome)
        return self._result(best.x, self._note)

    def _result(self, x: Point | None, note: str) -> Result:
        value = self._program.value(x) if x else math.inf
        bound = min([self._best.value, *self._bounds])
        extra = sum(work.extra_seconds for work in self._works)
        return Result(self._solver.name, x, value, bound, note, self._program.least_size, self._raw(), extra)

    def _call(self, box: Program) -> Claim:
        given, stretch = (
            condition(box, zoom=not self._solver.certifies) if self._solver.built_in else (box, [1.0] * len(box.lower))
        )
        if not ONE_AT_A_TIME.acquire(timeout=min(self._settings.seconds_left, threading.TIMEOUT_MAX)):
            return Claim(note=TIME_UP)
        try:
            outcome = self._solver.run(given, self._settings) if self._settings.seconds_left else Claim(note=TIME_UP)
        finally:
            ONE_AT_A_TIME.release()
        if math.isnan(outcome.bound) or not all(map(math.isfinite, outcome.x or [])):
            raise ArithmeticError("it returned NaN.")
        x, own = (point and list(map(operator.mul, point, stretch)) for point in (outcome.x, outcome.work.x))
        self._works.append(outcome.work._replace(x=own))
        return outcome._replace(x=x, certified=outcome.certified and given is box)

    def _unaided(self, box: Program, outcome: Claim) -> Result:
        name = self._solver.name
        if outcome.x and (broken := box.broken(outcome.x, tol.GROSS)):
            return Result(name, note=f"{name} returned a point that breaks {broken[0].name}.", raw=self._raw())
        if outcome.is_suspect:
            confirmed = prune(box, outcome.x and polish(box, outcome.x), self._settings, _LAST_PRUNING).bound
            outcome = outcome._replace(bound=min(outcome.bound, confirmed))
        own = self._check(box, outcome)
        if self._note == TIME_UP:
            return self._result(self._best.x, TIME_UP)
        return self._result(own, self._note or "Its point is above its bound.")

    def _check(self, box: Program, outcome: Claim) -> Point | None:
        """Polish the solver's point and test its bound; then keep the bound, or split the box. Returns the point."""
        best, name = self._best, self._solver.name
        own = outcome.x if outcome.certified or not outcome.x else polish(box, outcome.x)
        best.offer(own)
        if not outcome.certified and not outcome.note and self._known < best.value - best.gap:
            best.try_neighbours(box, self._settings)
        is_false = best.contradicts(box, outcome.bound)
        is_loose = outcome.bound < best.value - best.gap
        is_settled = self._known >= best.value - best.gap
        if (is_false or is_loose) and not is_settled and self._split(box, outcome, best.x if is_false else outcome.x):
            return own
        trivial = max(self._known, poly_range(box.objective, box.lower, box.upper)[0])
        self._bounds.append(trivial if is_false else max(outcome.bound, trivial))
        if is_false:
            self._note = f"{name}'s proof was set aside, because a feasible point contradicts it."
        elif is_loose:
            self._note = outcome.note or self._solver.doubt(box) or f"{name} could not close the gap to its bound."
        return own

    def _split(self, box: Program, outcome: Claim, around: Point | None) -> bool:
        """Queue the box below, above and at one integer of a point. False if that cannot help."""
        unfixed = [j for j, integer in enumerate(box.integer) if integer and box.lower[j] < box.upper[j]]
        is_hopeless = outcome.note or outcome.certified or not self._solver.built_in or self._solver.doubt(box)
        if around is None or not unfixed or is_hopeless or self._splits == _MOST_SPLITS:
            return False
        x = box.clip(around)
        # One that the solver left fractional comes first, then a choice that is switched on, and n last.
        j = max(unfixed, key=lambda j: (abs(around[j] - x[j]) > tol.NEARLY_WHOLE, x[j] != 0, j))
        parts = (box.restrict({j: part}) for part in ((-math.inf, x[j] - 1), (x[j] + 1, math.inf), (x[j], x[j])))
        self._pending += filter(None, (tighten(part) for part in parts if part.lower[j] <= part.upper[j]))
        self._splits += 1
        return True

    def _raw(self) -> SolverReport | None:
        """The solver's answer to the whole box, and its effort over all the parts."""
        if not (self._settings.audit and self._works):
            return None
        program, first = self._program, self._works[0]
        nodes = None if first.nodes is None else sum(work.nodes or 0 for work in self._works)
        iterations = None if first.iterations is None else sum(work.iterations or 0 for work in self._works)
        effort = sum(work.seconds for work in self._works), nodes, iterations
        if first.x is None:
            return SolverReport(None, None, None, None, *effort)
        link, x = program.links[0], program.complete(first.x)
        x[len(x) - len(program.definitions) :] = first.x[len(x) - len(program.definitions) :]
        violation = max([0.0, *(program.excess(row, x) for row in program.rows)])
        objective = program.value(x) * program.objective_scale
        return SolverReport(x[link.n], x[link.K] * program.scale[link.K], objective, violation, *effort)
