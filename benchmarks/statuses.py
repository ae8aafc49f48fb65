"""Run random models through each solver, and judge every status and bound.

python benchmarks/statuses.py sampled|effective|planted FIRST_SEED COUNT [SOLVER ...]

A brute force judges the first two kinds. The planted ones have a known optimum, and a random time limit.
"""

import collections
import sys
import time
import traceback
from functools import partial
from pathlib import Path

import tradecredit as tc

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
import planted_models
from brute_force import BruteForce
from random_models import draw_case, draw_effective, problem_of

TIME_LIMIT = 10.0
GRACE = 5.0  # past the limit by more than this is a hang


def sampled(draw, seed):
    """What makes the problem, its time limit, and what lists the faults of an answer."""
    case = draw(seed)
    judge = BruteForce(case)
    return partial(problem_of, case), TIME_LIMIT, lambda solution: judge.faults(solution)[0]


def planted(seed):
    case = planted_models.plant(seed)
    return case.model.clone, case.time_limit, partial(planted_models.faults, case)


def main(draw, seeds, solvers):
    tallies = {solver: collections.Counter() for solver in solvers}
    wrong = 0
    for seed in seeds:
        problem, time_limit, faults_of = draw(seed)
        for solver, tally in tallies.items():
            began = time.perf_counter()
            try:
                solution = tc.solve(problem(), solver, time_limit=time_limit)
                seconds = time.perf_counter() - began
                status, remark = str(solution.status), solution.message
                faults = faults_of(solution) + ["hang"] * (seconds > time_limit + GRACE)
            except tc.InputError as error:
                seconds, status, remark, faults = 0.0, "refused", str(error), []
            except Exception:  # any other exception is a fault, and the run goes on
                seconds, status, remark, faults = 0.0, "raised", traceback.format_exc(-2), ["crash"]
            tally.update([status, *faults])
            wrong += len(faults)
            if faults or (solver == "auto" and status not in ("optimal", "infeasible")):
                print(
                    f"seed {seed}, {solver}: {status} in {seconds:.1f} of {time_limit:.1f} s {faults} {remark}",
                    flush=True,
                )
    for solver, tally in tallies.items():
        print(solver, dict(tally))
    return wrong


if __name__ == "__main__":
    kinds = {"sampled": partial(sampled, draw_case), "effective": partial(sampled, draw_effective), "planted": planted}
    if len(sys.argv) < 4 or sys.argv[1] not in kinds:
        sys.exit(__doc__)
    first, count = map(int, sys.argv[2:4])
    sys.exit(
        bool(main(kinds[sys.argv[1]], range(first, first + count), sys.argv[4:] or ["auto", "ipopt", "scip", "highs"]))
    )
