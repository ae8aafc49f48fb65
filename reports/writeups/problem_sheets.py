"""Seeded problem sheets with round numbers, and their answer keys."""

import random
from collections.abc import Iterator, Sequence

from tradecredit.models.errors import whole
from tradecredit.models.inputs.chain import SupplyChain
from tradecredit.models.results.display import money
from tradecredit.models.results.solution import Status
from tradecredit.reports.documents.document import SUFFIXES, Heading, Passage, Table, check_format, render
from tradecredit.validation.closed_forms import closed_form, steps

from . import sentences
from .worked_solution import erratum, input_table

MOST_PROBLEMS = 500
_PRODUCTS = ("bicycle frames", "office chairs", "water pumps", "desk lamps", "brake discs", "door locks", "heaters")
_TASKS = (
    "For each problem, with a year of 365 days and costs in any one currency:",
    "(a) Find the buyer's order quantity Q0, the manufacturer's m*, and each party's yearly cost without a deal.",
    "(b) Find the best number of shipments a batch n*, and the order factor K*.",
    "(c) Find the shortest and the longest credit period that both accept, and the best one, in days.",
    "(d) Find the yearly saving, and the side payment that gives the buyer its share.",
    "(e) Does Eq. 16 as printed in the paper give the best n? If not, what does following it cost?",
)


def problems(count: int, seed: int) -> list[SupplyChain]:
    """Scenarios whose deal saves at least 1%, on 5 to 180 days of credit and at most 8 shipments a batch."""
    count, source = whole("count", count, 1, MOST_PROBLEMS), random.Random(whole("seed", seed, 0))

    def pick(choices: Sequence[float]) -> float:
        return choices[int(source.random() * len(choices))]  # random() alone is stable across Python versions

    found: dict[SupplyChain, None] = {}
    while len(found) < count:
        demand = pick((1000, 1200, 2000, 3000, 4000, 6000))
        cost = pick((20, 40, 60, 100, 200))
        order = pick((100, 200, 250, 400, 500))
        price = cost * pick((1.25, 1.5, 2))
        chain = SupplyChain(
            demand=demand,
            production_rate=demand * pick((1.5, 2, 2.5, 4, 5, 8)),
            unit_cost=cost,
            unit_price=price,
            order_cost=order,
            setup_cost=order * pick((2, 3, 4, 5, 8, 10)),
            manufacturer_storage_cost=round(cost * pick((0.1, 0.2, 0.25))),
            buyer_storage_cost=round(price * pick((0.1, 0.2, 0.25))),
            manufacturer_capital_rate=pick((0.05, 0.06, 0.08, 0.1, 0.12, 0.15)),
            buyer_capital_rate=pick((0.06, 0.08, 0.1, 0.12, 0.15, 0.2)),
            buyer_share=pick((0.4, 0.5, 0.6)),
        )
        best = steps(chain)
        # Near a tie between two n, a student's rounding would decide the answer.
        ratios = (best.x, steps(chain, "paper").x, chain.baseline_ratio)
        clear = all(abs(x - n * (n + 1)) > 0.02 * x for x in ratios for n in range(1, 12))
        sound = chain.manufacturer_operating(chain.m, chain.Q0) <= (price - cost) * demand
        if best.saving >= 0.01 * best.baseline_total and 5 <= 365 * best.T <= 180 and best.n <= 8 and clear and sound:
            found[chain] = None
    return list(found)


def _answer(chain: SupplyChain) -> Iterator[Passage]:
    best, paper = closed_form(chain), closed_form(chain, "paper")
    assert best.baseline and best.saving and best.T_min is not None and best.T_max is not None
    figures = {
        "(a) Q0 (units)": money(chain.Q0),
        "(a) m*": str(best.baseline.m),
        "(a) Buyer's cost": money(best.baseline.cost.buyer),
        "(a) Manufacturer's cost": money(best.baseline.cost.manufacturer),
        "(b) n*": str(best.n),
        "(b) K*": f"{best.K:.4f}",
        "(c) Shortest credit (days)": money(best.T_min * 365),
        "(c) Longest credit (days)": money(best.T_max * 365),
        "(c) Best credit (days)": money(best.credit_days or 0),
        "(d) Saving": money(best.saving.total),
        "(d) Side payment to the buyer": money(best.side_payment or 0),
    }
    yield sentences.answer(best)
    yield Table([("Part", "Answer"), *figures.items()])
    if paper.status == Status.OPTIMAL:
        yield "(e) Yes: the printed Eq. 16 gives the same n."
    else:
        yield "(e) No."
        yield from erratum(best, paper)


def exercise_files(count: int, seed: int, format: str) -> dict[str, str]:
    """Each file's name and content: the sheet, the key, and a scenario file for each problem."""
    check_format(format)
    sheet: list[Passage] = list(_TASKS)
    key: list[Passage] = ["For every step of a problem, run tradecredit explain on its scenario file."]
    files = {}
    for number, chain in enumerate(problems(count, seed), 1):
        heading, product = Heading(f"Problem {number}"), _PRODUCTS[(seed + number) % len(_PRODUCTS)]
        story = f"A maker of {product} supplies one buyer, and offers time to pay if the buyer changes its order size."
        sheet += [heading, f"{story} Storage costs exclude capital.", input_table(chain)]
        key += [heading, *_answer(chain)]
        lines = [f'name = "{heading.text}"', *(f"{name} = {value:g}" for name, value in chain.inputs().items())]
        files[f"problem-{number:02}.toml"] = "\n".join(lines) + "\n"
    return {
        f"problems{SUFFIXES[format]}": render(f"Trade credit: problem sheet {seed}", sheet, format),
        f"answers{SUFFIXES[format]}": render(f"Trade credit: answers to sheet {seed}", key, format),
        **files,
    }
