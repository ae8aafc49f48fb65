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
_LEAST_SAVING = 0.01  # as a share of the baseline total
_LEAST_CREDIT_DAYS = 5
_MOST_CREDIT_DAYS = 180
_MOST_SHIPMENTS = 8
_TIE_MARGIN = 0.02
_TIES = tuple(n * (n + 1) for n in range(1, 12))  # the ratios at which n and n + 1 cost the same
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
    """Draw distinct supply chains with round numbers that make good exercises. A seed always gives the same ones.

    Each has a deal that saves at least 1%, on 5 to 180 days of credit and at most 8 shipments a batch.
    """
    count = whole("count", count, 1, MOST_PROBLEMS)
    source = random.Random(whole("seed", seed, 0))
    found: dict[SupplyChain, None] = {}
    while len(found) < count:
        chain = _draw_chain(source)
        if _is_good_exercise(chain):
            found[chain] = None
    return list(found)


def _draw_chain(source: random.Random) -> SupplyChain:
    """Draw each input from a few round values."""

    def pick(values: Sequence[float]) -> float:
        return values[int(source.random() * len(values))]  # random() alone is stable across Python versions

    demand = pick((1000, 1200, 2000, 3000, 4000, 6000))
    cost = pick((20, 40, 60, 100, 200))
    order = pick((100, 200, 250, 400, 500))
    price = cost * pick((1.25, 1.5, 2))
    return SupplyChain(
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


def _is_good_exercise(chain: SupplyChain) -> bool:
    """Return whether the chain is profitable, and its best deal is worthwhile, realistic and not near a tie."""
    best = steps(chain)
    # Near a tie between two n, a student's rounding would decide the answer.
    ratios = (best.x, steps(chain, "paper").x, chain.baseline_ratio)
    is_clear_of_ties = all(abs(ratio - tie) > _TIE_MARGIN * ratio for ratio in ratios for tie in _TIES)
    gross_margin = (chain.unit_price - chain.unit_cost) * chain.demand
    is_profitable = chain.manufacturer_operating(chain.m, chain.Q0) <= gross_margin
    is_worthwhile = best.saving >= _LEAST_SAVING * best.baseline_total
    is_realistic = _LEAST_CREDIT_DAYS <= 365 * best.T <= _MOST_CREDIT_DAYS and best.n <= _MOST_SHIPMENTS
    return bool(is_worthwhile and is_realistic and is_clear_of_ties and is_profitable)


def _answer(chain: SupplyChain) -> Iterator[Passage]:
    """Yield one problem's entry in the answer key."""
    best = closed_form(chain)
    paper = closed_form(chain, "paper")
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
    """Return the content, by file name, of a problem sheet, its answer key and a scenario file for each problem."""
    check_format(format)
    sheet: list[Passage] = list(_TASKS)
    key: list[Passage] = ["For every step of a problem, run tradecredit explain on its scenario file."]
    files = {}
    for number, chain in enumerate(problems(count, seed), 1):
        heading = Heading(f"Problem {number}")
        product = _PRODUCTS[(seed + number) % len(_PRODUCTS)]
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
