"""Ipopt, for the continuous relaxations of a branch and bound."""

import collections
import time
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tradecredit.solvers import tolerances as tol
from tradecredit.solvers.clock import Settings
from tradecredit.solvers.program.algebra import Poly, add, column
from tradecredit.solvers.program.derivatives import Array, table_for
from tradecredit.solvers.program.program import Point, Program
from tradecredit.solvers.program.tightening import tighten
from tradecredit.solvers.search.claims import Claim
from tradecredit.solvers.search.convex_branching import PENALTIES, branch_and_bound, relaxation

from .ipopt_engines import MODULES, Nlp, run_ipopt
from .protocol import ONE_AT_A_TIME, Adapter, Kind

_ROOT = "Ipopt's root"  # in a program's cache


class _SolvedRoot(NamedTuple):
    """A root relaxation that was solved in a shared call: the box that it holds for, and Ipopt's answer."""

    lower: list[float]
    upper: list[float]
    point: Array
    multipliers: Array


def _nlp(node: Program, rows: list[Poly], start: Point, penalty: float) -> Nlp:
    """Return the NLP that minimises a node's objective over its box and `rows`, without integrality.

    Every row may be exceeded by one shared slack at the price `penalty`. The relaxation then always has an interior,
    even where the baseline is the only feasible point or there is none.
    """
    slack = len(start)
    polys = [add(node.objective, column(slack))]
    polys += [add(row, column(slack, -1 / penalty)) for row in rows]
    lower = np.array([*node.lower, 0.0])
    upper = np.array([*node.upper, np.inf])
    x = np.minimum(np.maximum([*start, 0.0], lower), upper)
    idle = upper - lower < tol.EXACT
    for link in node.links:
        if link.n not in node.used:
            idle[link.n] = True
    lower[idle] = upper[idle] = x[idle]
    return Nlp(polys, lower, upper, x)


def relax_together(boxes: Iterable[Program], settings: Settings) -> None:
    """Solve the first relaxations of several programs in one call, and leave each where its own solve will find it."""
    alike: dict[int, list[tuple[Program, Nlp]]] = collections.defaultdict(list)
    for box in boxes:
        node, rows = relaxation(box)
        nlp = _nlp(node, rows, box.start, PENALTIES[0])
        table = table_for(nlp.polys, len(nlp.start))  # the same object for NLPs with the same terms
        alike[id(table)].append((box, nlp))
    for group in alike.values():
        if len(group) == 1:
            continue
        with np.errstate(all="ignore"), ONE_AT_A_TIME:
            solved = run_ipopt([nlp for _, nlp in group], settings)
        for (box, _), point, multipliers in zip(group, solved.points, solved.multipliers, strict=True):
            if solved.converged:
                box.cache[_ROOT] = _SolvedRoot(box.lower, box.upper, point[:-1], multipliers)


class _Relaxer:
    """The solver of one program's node relaxations, which counts Ipopt's seconds and iterations."""

    def __init__(self, program: Program) -> None:
        self._root: _SolvedRoot | None = program.cache.pop(_ROOT, None)
        self.seconds = 0.0
        self.iterations = 0

    def __call__(
        self, node: Program, rows: list[Poly], start: Point, penalty: float, settings: Settings
    ) -> tuple[Array, Array]:
        """Return the point and multipliers of a node's relaxation. The first may come from `relax_together`."""
        root = self._root
        self._root = None
        if root is not None and (root.lower, root.upper) == (node.lower, node.upper):
            return root.point, root.multipliers
        began = time.perf_counter()
        solved = run_ipopt([_nlp(node, rows, start, penalty)], settings)
        self.seconds += time.perf_counter() - began
        self.iterations += solved.iterations
        return solved.points[0, :-1], solved.multipliers[0]


def _run(program: Program, settings: Settings) -> Claim:
    """Solve a program by branch and bound over Ipopt, and return the claim with the effort that Ipopt spent."""
    relax = _Relaxer(program)
    with np.errstate(all="ignore"):
        claim = branch_and_bound(program, relax, settings)
        work = claim.work._replace(seconds=relax.seconds, iterations=relax.iterations)
        if settings.audit and claim.x:
            # The search often closes on Newton's steps alone, so ask for Ipopt's own point with these integers.
            began = time.perf_counter()
            best = claim.x
            leaf = program.fix({j: best[j] for j, integer in enumerate(program.integer) if integer})
            node, rows = relaxation(tighten(leaf) or leaf)
            point, _ = relax(node, rows, leaf.clip(program.start), PENALTIES[1], settings)
            work = work._replace(x=point.tolist(), audit_seconds=time.perf_counter() - began)
    return claim._replace(work=work)


ADAPTER = Adapter(
    name="ipopt",
    run=_run,
    description="Branch and bound over Ipopt. Takes any model; proves those convex in (K, nK, T).",
    kind=Kind.CONVEX,
    method="convexity of the continuous relaxations, in a branch and bound over Ipopt with verified dual bounds",
    modules=MODULES,
    install="Run `pip install casadi`, or `conda install -c conda-forge cyipopt`.",
)
