"""Each derivation's time against the `solve` command's, and its formula on fresh draws of the typical family.

Both times are those of a new process, imports included, and the derivation's includes a test on one instance.
Run: python benchmarks/derivations.py [DRAWS]
"""

import statistics
import subprocess
import sys
import time
from pathlib import Path

import tradecredit as tc

EXAMPLES = Path(__file__).parent.parent / "examples"
GALLERY = ("carbon", "backorders", "consignment", "setup-investment", "decay")
MODELS = {"Problem A": EXAMPLES / "table1.toml", **{name: EXAMPLES / "extensions" / f"{name}.toml" for name in GALLERY}}
SEED, REPEATS = 2026, 3


def seconds(*arguments):
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "tradecredit", *map(str, arguments)], capture_output=True, check=True)
    return time.perf_counter() - began


def main(draws):
    for name, path in MODELS.items():
        flags = ["--approximate"] * (name == "decay")
        pairs = [(seconds("solve", path), seconds("derive", path, "--count", 1, *flags)) for _ in range(REPEATS)]
        solving, deriving = map(statistics.median, zip(*pairs, strict=True))
        print(f"{name}: derive {deriving:.1f} s, {deriving / solving:.1f} times solve", flush=True)
    for name, path in MODELS.items() if draws else ():
        derived = tc.derive(tc.read_scenario(path), approximate=name == "decay", count=1).scenario
        result = tc.benchmark(model=derived, count=draws, seed=SEED, solvers="auto", search=0, jobs=2)
        row = result.summary.set_index("route").loc["formula"]
        print(
            f"{name}: optimal on {row.share_correct * row.instances:.0f} of {row.instances:.0f} "
            f"({row.not_judged:.0f} unsolved, {row.share_undefined:.1%} undefined); "
            f"loss {row.mean_loss:.3%} mean, {row.worst_loss:.3%} worst",
            flush=True,
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
