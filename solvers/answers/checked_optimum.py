"""From a program to the point that is reported: solved, with its ties broken, and rechecked in the Pyomo model."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

from tradecredit.models.formulation.edits import pairs
from tradecredit.models.formulation.notes import notes_of
from tradecredit.models.problem_a import Model
from tradecredit.models.results.solution import Status
from tradecredit.models.scenarios.goals import Chooser, goal_of
from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.bounds.wide_range import WIDE_RANGE
from tradecredit.solvers.clock import TIME_UP, Settings
from tradecredit.solvers.preparation.model_reader import Reader
from tradecredit.solvers.program.algebra import add, column, columns
from tradecredit.solvers.program.program import Point, Program
from tradecredit.solvers.program.recheck import load, recheck, settle
from tradecredit.solvers.program.sides import is_feasible
from tradecredit.solvers.program.tightening import tighten
from tradecredit.solvers.proof.attempts import ATTEMPTS, BRIEF, Attempt, optimise, route_of
from tradecredit.solvers.search.newton import off_jumps
from tradecredit.solvers.verdict import Evidence

_MARGINS = (1e-10, 1e-8, 1e-6, 1e-4)  # from a jump whose condition holds large numbers, and so is rounded coarsely
_STATE_THE_RANGE = "Add min_order, max_order, max_shipments and max_credit_days, to say how far to look."


def checked_optimum(
    program: Program, solver: str, settings: Settings, attempts: Sequence[Attempt] = ATTEMPTS
) -> Evidence:
    """The incumbent is left in the model's variables."""
    load(program, None)
    evidence = optimise(program, solver, settings, attempts)
    for block in pairs(program.model):
        if block.baseline.message:
            reason = block.baseline.message.replace(TIME_UP, "Its time ran out.")
            evidence.withdraw_bounds(f"The baseline is not proven to be each party's best. {reason}")
        if evidence.status == Status.INFEASIBLE and _is_held_to_wide_range(block):
            evidence.withdraw_bounds(f"No policy was found. {WIDE_RANGE} {_STATE_THE_RANGE}")
    if evidence.x is None:
        return evidence
    x = _prefer_baseline(program, evidence.x)
    x = _least_credit(program, _for_the_other(program, x, settings.quiet()), settings.quiet())
    x, faults = settle([program], x)
    if faults:
        evidence.obstacles.append(f"The point from {route_of(evidence)} failed the recheck of {', '.join(faults)}.")
    evidence.replace_incumbent(_stand_in(evidence, x) if faults else x)
    return evidence


def _is_held_to_wide_range(block: Model) -> bool:
    """Return whether a pair's variables or constraints hold bounds that rest on the assumed range."""
    notes = notes_of(block)
    return notes.has_assumed_bounds and (notes.has_copied_bounds or notes.bounds_are_valid)


def _stand_in(evidence: Evidence, x: Point) -> Point | None:
    """Load a point that passes the recheck: x moved further off the jumps that it is on, or else an earlier one."""
    program, box = evidence.program, evidence.box
    moved = (off_jumps(box, box.complete(x), box.jumps, margin) for margin in _MARGINS if box.jumps)
    for point in filter(None, itertools.chain(moved, reversed(evidence.earlier))):
        if not recheck(program, program.complete(point)):
            return program.complete(point)
    load(program, None)
    return None


def standing(evidence: Evidence) -> dict[str, Any]:
    """The fields of a Solution that say what it is worth."""
    blocks, sentences = pairs(evidence.program.model), [evidence.proof]
    ranges = dict.fromkeys(filter(None, (block.baseline.proven_over for block in blocks)))
    if evidence.is_proven and any(notes_of(block).has_copied_bounds for block in blocks):
        sentences.append(WIDE_RANGE)
    if evidence.is_proven and ranges:
        sentences.append(f"The baseline was proven over policies with {'; '.join(ranges)}.")
    return {"status": evidence.status, "proof": " ".join(sentences), "solver": route_of(evidence)}


def _prefer_baseline(program: Program, x: Point) -> Point:
    """The baseline itself: for each pair where x is that but for rounding, and for a lone pair if it is no worse."""
    point, allowance = list(x), tol.NOISE
    for link in program.links:
        near = x[link.n] == link.m and abs(x[link.K] - 1) < 2 * tol.ACTIVE and abs(x[link.T]) < tol.EXACT
        if near or len(program.links) == 1:
            point[link.n], point[link.K], point[link.u], point[link.T] = link.m, 1.0, 1.0, 0.0
        if near:
            allowance = 2 * tol.ACTIVE
    for candidate in (program.clip(program.start), point) if len(program.links) == 1 else (point,):
        if program.value(candidate) <= program.value(x) + allowance and is_feasible(program, candidate, tol.EXACT):
            return candidate
    return x


def _for_the_other(program: Program, x: Point, settings: Settings) -> Point:
    """Where one party makes the offer, what it does not care about is set for the least total cost."""
    model = program.model
    if len(program.links) > 1 or not notes_of(model).as_built or goal_of(model).chooser is not Chooser.ONE_PARTY:
        return x
    held = Reader(model).program(model.total_cost).fix({j: x[j] for j in columns(program.objective)})
    best = optimise(held.change(start=x), "auto", settings, BRIEF)
    return best.x if best.x and best.value < held.value(x) - tol.CERTAIN else x


def _least_credit(program: Program, x: Point, settings: Settings) -> Point:
    """Where the objective does not depend on T, as when i1 = i2, take the least T that the rows allow."""
    priced = columns(program.objective)
    idle = [link.T for link in program.links if link.T not in priced and x[link.T] > 0]
    if not idle:
        return x
    held = program.fix({j: x[j] for j in (program.pair_columns | priced).difference(idle)})
    held = held.restrict({j: (-math.inf, x[j]) for j in idle})
    if (box := tighten(held)) is None:
        return x
    point = [box.lower[j] if j in idle else value for j, value in enumerate(x)]
    if is_feasible(program, point):
        return point
    return optimise(box.minimising(add(*map(column, idle)), start=x), "auto", settings, BRIEF).x or x
