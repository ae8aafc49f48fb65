"""The worked solution: the paper's eight steps, each as formula, numbers and result.

The formulas here are only for display. Every result comes from the functions that the rest of the library uses.
"""

import itertools
from collections.abc import Iterable, Iterator

from tradecredit.models.inputs.chain import LABELS, SYMBOLS, SupplyChain
from tradecredit.models.results.display import money
from tradecredit.models.results.solution import Solution, Status
from tradecredit.models.scenarios.constraints import Addition
from tradecredit.models.scenarios.goals import goal_record
from tradecredit.models.scenarios.scenario import Problem, Scenario
from tradecredit.reports.documents.document import Equation, Heading, Passage, Table, check_format, render
from tradecredit.reports.mathematics.model_statement import Statement
from tradecredit.reports.mathematics.notation import number
from tradecredit.reports.solved_deal import Deal
from tradecredit.validation.closed_forms import closed_form, steps

from . import sentences

_STOCK = "(({n} - 1) * (1 - rho) + rho)"
_MANUFACTURER = "D * S / ({n} * {Q}) + h1 * {Q} / 2 * " + _STOCK
_LEAST_N = "ceil(sqrt(max({x}, 2) + 1 / 4) - 1 / 2)"


def explain(chain: Problem, constraints: Iterable[Addition] = (), format: str = "text") -> str:
    """The worked solution as "text", "markdown" or "latex" (a whole document)."""
    check_format(format)
    deal = Deal(Scenario(chain, constraints))
    title = f"Worked solution: {deal.chain.name}" if deal.chain.name else "Worked solution"
    return render(title, [sentences.answer(deal.solution), *working(deal)], format)


def working(deal: Deal) -> Iterator[Passage]:
    """The paper's steps where the costs are Problem A's, and otherwise the model's own terms."""
    if deal.solution.extended or deal.scenario.extension.changes_problem:
        return _extended(deal.scenario, deal.solution)
    if deal.is_plain:
        return worked(deal.chain)
    return itertools.chain(worked(deal.chain, deal.solution), Statement(deal.scenario).passages())


def _extended(scenario: Scenario, s: Solution) -> Iterator[Passage]:
    yield "The paper's eight steps are left out: they solve Problem A, and this model has other costs."
    yield from Statement(scenario).passages()
    yield Heading("Without a deal, and with one")
    ending = ", and leaves neither party worse off." if goal_record(s.goal).has_participation else "."
    yield f"The deal seeks {sentences.sought(s)}{ending}"
    if s.baseline:
        yield Table(s.comparison())
        yield Heading(f"Each party's {'costs and revenues' if s.revenues else 'cost'}, term by term")
        yield Table(s.breakdown())
    yield from _remarks(s)


def _remarks(s: Solution) -> Iterator[Passage]:
    yield from (f"{label}: {sentence}" for label, sentence in sentences.details(s))
    yield f"The status is {sentences.STATUS[s.status]}. {s.proof}"
    yield from (f"Warning: {warning}" for warning in s.warnings)


def input_table(chain: SupplyChain) -> Table:
    rows = [[*LABELS[key], number(getattr(chain, key))] for key in SYMBOLS]
    return Table([["Input", "Unit", "Value"], *rows])


def _values(c: SupplyChain, free: Solution) -> dict[str, float]:
    """Every quantity that the steps name."""
    found, printed, base = steps(c), steps(c, "paper"), free.baseline
    assert base and free.cost and free.saving
    Q = found.K_star * c.Q0
    values = {symbol: getattr(c, key) for key, symbol in SYMBOLS.items()}
    values |= {"h1": c.h1, "h2": c.h2, "rho": c.rho, "Q0": c.Q0, "m_star": base.m, "Q": Q}
    values |= {"F_b1": base.cost.buyer, "F_M1": base.cost.manufacturer, "F_total1": base.cost.total}
    values |= {"x": found.x, "n_star": found.n_star, "K_star": found.K_star, "T_star": found.T}
    values |= {"x_printed": printed.x, "n_star_printed": printed.n_star, "T_min": found.T_min, "T_max": found.T_max}
    values |= {"B": c.buyer_operating(Q), "M": c.manufacturer_operating(found.n_star, Q)}
    values |= {"F_b2": free.cost.buyer, "F_M2": free.cost.manufacturer, "F_total2": free.cost.total}
    values |= {"saving": free.saving.total, "financing": free.saving.financing, "side_payment": free.side_payment}
    return values | {name: value for name, value in vars(free.saving).items() if name.endswith("percent")}


def worked(chain: SupplyChain, limited: Solution | None = None) -> Iterator[Passage]:
    """The steps without limits, then the erratum if it matters here, then the `limited` solution if there is one."""
    free, paper = closed_form(chain), closed_form(chain, "paper")
    v = _values(chain, free)

    def equation(name: str, formula: str, source: str = "") -> Equation:
        return Equation(name, formula, v, source)

    added = "limits" if limited is None or goal_record(limited.goal).is_default else "goal and limits"
    if limited:
        yield f"Steps 1 to 8 solve Problem A, without this scenario's {added}. The last section puts them back."
    yield Heading("Step 1. The inputs")
    yield input_table(chain)

    yield Heading("Step 2. Holding costs, with capital")
    yield equation("h1", "h1_prime + P1 * i1")
    yield equation("h2", "h2_prime + P2 * i2")
    yield equation("rho", "D / P")

    yield Heading("Step 3. Without a deal")
    yield "The buyer orders its economic order quantity, and the manufacturer makes m* such orders in a batch."
    yield equation("Q0", "sqrt(2 * A * D / h2)")
    yield equation("F_b1", "sqrt(2 * A * D * h2)", "Eq. 1")
    yield equation("m_star", "ceil(sqrt(S * h2 / (A * h1 * (1 - rho)) + 1 / 4) - 1 / 2)", "Eq. 4")
    yield equation("F_M1", _MANUFACTURER.format(n="m_star", Q="Q0"), "Eq. 3")

    yield Heading("Step 4. Shipments a batch")
    yield equation("x", "S / (A * (1 - rho)) * (h2 / h1 - (1 - 2 * rho) * (i2 / i1))", "Eq. 16, corrected")
    yield equation("n_star", _LEAST_N.format(x="x"), "Eq. 16")
    if v["n_star_printed"] == v["n_star"]:
        yield f"The printed Eq. 16 lacks the factor 1 - 2 D/P. Its x is {number(v['x_printed'])}, with the same n*."
    else:
        yield "The printed Eq. 16 lacks the factor 1 - 2 D/P, and here it gives another n*:"
        yield equation("x_printed", "S / (A * (1 - rho)) * (h2 / h1 - i2 / i1)", "Eq. 16, as printed")
        yield equation("n_star_printed", _LEAST_N.format(x="x_printed"))

    yield Heading("Step 5. The order factor")
    factor = f"sqrt((S / (A * n_star) + i1 / i2) / (h1 / h2 * {_STOCK.format(n='n_star')} + i1 / i2))"
    yield equation("K_star", factor, "Eq. 14")
    yield equation("Q", "K_star * Q0")

    yield Heading("Step 6. The credit window")
    yield "B and M are the buyer's and the manufacturer's yearly costs at the new order quantity, before credit."
    yield equation("B", "D * A / Q + h2 * Q / 2")
    yield equation("M", _MANUFACTURER.format(n="n_star", Q="Q"))
    yield equation("T_min", "(B - F_b1) / (P2 * D * i2)", "Eq. 8")
    yield equation("T_max", "(F_M1 - M) / (P2 * D * i1)", "Eq. 12")
    if free.is_deal:
        yield "T_min is at most T_max, so there is a credit period that both accept."
    else:
        yield "The window leaves no room for a saving, so the two stay as they are: K* = 1, n* = m* and T* = 0."

    yield Heading("Step 7. The credit period")
    if v["i1"] == v["i2"]:
        yield "With i1 = i2 every period in the window costs the same in total. We take the least."
    else:
        dearer, length = ("manufacturer", "short") if v["i1"] > v["i2"] else ("buyer", "long")
        yield f"Capital costs the {dearer} more, so credit should be as {length} as the window allows."
    yield equation("T_star", ("T_min" if v["i1"] >= v["i2"] else "T_max") if free.is_deal else "0")
    yield f"T* is in years: that is {sentences.days(v['T_star'] * chain.days_per_year)}."

    yield Heading("Step 8. Costs and savings")
    yield equation("F_b2", "B - P2 * D * T_star * i2", "Eq. 5")
    yield equation("F_M2", "M + P2 * D * T_star * i1", "Eq. 9")
    yield equation("F_total1", "F_b1 + F_M1")
    yield equation("F_total2", "F_b2 + F_M2", "Eq. 13")
    yield equation("saving", "F_total1 - F_total2")
    yield equation("buyer_percent", "100 * alpha * saving / F_b1", "Eq. 17")
    yield equation("manufacturer_percent", "100 * (1 - alpha) * saving / F_M1", "Eq. 18")
    yield equation("system_percent", "100 * saving / F_total1", "Eq. 19")
    yield "Part of the saving comes from financing and the rest from operations. A side payment gives each its share."
    yield equation("financing", "P2 * D * T_star * (i2 - i1)")
    yield equation("side_payment", "alpha * saving - (F_b1 - F_b2)")
    yield from (f"{label}: {sentence}" for label, sentence in sentences.details(free)[1:])
    yield from () if limited else [free.proof]
    yield from (f"Warning: {warning}" for warning in free.warnings)

    if paper.status != Status.OPTIMAL:
        yield Heading("Where the printed Eq. 16 goes wrong")
        yield from erratum(free, paper)
    if limited:
        yield Heading(f"With the {added}")
        yield f"No formula covers the {added}, so a solver finds this answer. Operating limits move the baseline too."
        without = "Without limits" if goal_record(limited.goal).is_default else "Problem A"
        yield side_by_side({without: free, f"With {added}": limited})
        yield sentences.answer(limited)
        yield from _remarks(limited)


def erratum(best: Solution, paper: Solution) -> Iterator[Passage]:
    """Both answers, and the money between them."""
    assert best.cost and paper.cost
    printed = steps(best.chain, "paper")
    path = f"As printed, step 4 gives n* = {printed.n_star:.0f} and step 5 gives K* = {number(printed.K_star)}."
    window = f"T_min = {number(printed.T_min)} and T_max = {number(printed.T_max)}"
    yield f"{path} Step 6 finds {window}" + ("." if printed.agreed else ", and so abandons a deal that exists.")
    yield side_by_side({"Corrected": best, "As printed": paper})
    yield f"The printed formula loses {money(paper.cost.total - best.cost.total)} a year."


def side_by_side(solutions: dict[str, Solution]) -> Table:
    labels = ["", "Shipments a batch, n", "Order factor, K", "Order quantity (units)", "Credit (days)"]
    columns = [[*labels, "Total cost without a deal", "Total cost with the deal", "Saving a year"]]
    for title, s in solutions.items():
        costs = [part.total if part else None for part in (s.baseline.cost if s.baseline else None, s.cost, s.saving)]
        amounts = ["-" if value is None else money(value) for value in (s.order_quantity, s.credit_days, *costs)]
        columns.append([title, str(s.n or "-"), f"{s.K:.4f}" if s.K else "-", *amounts])
    return Table(list(zip(*columns, strict=True)))
