"""Run random edited and extended models through each solver, and judge every answer by brute force.

python benchmarks/statuses.py FIRST_SEED COUNT [SOLVER ...]
"""

import collections
import sys
import time
import traceback
from pathlib import Path

import tradecredit as tc

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from brute_force import BruteForce
from random_models import draw_case, problem_of

TIME_LIMIT = 10.0
GRACE = 5.0  # past the limit by more than this is a hang


def main(first: int, count: int, solvers: list[str]) -> int:
    tallies: dict[str, collections.Counter[str]] = {solver: collections.Counter() for solver in solvers}
    wrong = 0
    for seed in range(first, first + count):
        case = draw_case(seed)
        judge = BruteForce(case)
        for solver, tally in tallies.items():
            began = time.perf_counter()
            try:
                solution = tc.solve(problem_of(case), solver, time_limit=TIME_LIMIT)
            except tc.InputError as error:
                tally["refused"] += 1
                if solver == "auto":
                    print(f"seed {seed}, auto: refused. {error}", flush=True)
                continue
            except Exception as error:  # any other exception is a fault, and the run goes on
                tally["crash"], wrong = tally["crash"] + 1, wrong + 1
                print(
                    f"seed {seed}, {solver}: {error!r} at {traceback.extract_tb(error.__traceback__)[-1]}", flush=True
                )
                continue
            seconds = time.perf_counter() - began
            faults, matched = judge.faults(solution)
            faults += ["hang"] * (seconds > TIME_LIMIT + GRACE)
            tally.update([str(solution.status), *faults, *["matched by the brute force"] * bool(matched)])
            wrong += len(faults)
            if faults or (solver == "auto" and solution.status not in ("optimal", "infeasible")):
                print(
                    f"seed {seed}, {solver}: {solution.status} in {seconds:.1f} s {faults} {solution.message}",
                    flush=True,
                )
    for solver, tally in tallies.items():
        print(solver, dict(tally))
    return wrong


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    sys.exit(bool(main(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3:] or ["auto", "ipopt", "scip", "highs"])))
