"""A solution in plain sentences, for the terminal, the worked solution and the report alike."""

import math

from tradecredit.models.results.display import money
from tradecredit.models.results.solution import Saving, Solution, Status
from tradecredit.models.scenarios.constraints import AddedConstraint
from tradecredit.models.scenarios.entries import PARTIES
from tradecredit.models.scenarios.goals import goal_record

STATUS = {
    Status.OPTIMAL: "optimal: proven to be the best",
    Status.FEASIBLE: "feasible: valid, but not proven to be the best",
    Status.INFEASIBLE: "infeasible: no deal meets the constraints",
    Status.TIME_LIMIT: "time_limit: no deal was found in time",
    Status.ERROR: "error: no answer that could be trusted",
}
_PARTICIPATION = {
    "buyer_participation": "the buyer's participation (T = T_min)",
    "manufacturer_participation": "the manufacturer's participation (T = T_max)",
}


def days(value: float) -> str:
    """A credit period for reading."""
    text = f"{value:,.0f}" if abs(value) >= 100 else f"{value + 0.0:.3g}"
    return f"{text} day{'' if text == '1' else 's'}"


def shipments(n: int) -> str:
    return f"{n:,} shipment{'' if n == 1 else 's'}"


def constraint(added: AddedConstraint) -> str:
    return (added.name or "a function of the model") + ("" if added.value is None else f" = {added.value}")


def gain(s: Solution) -> str:
    """What a deal brings is called."""
    return "gain in profit" if s.measure("total") == "profit" else "saving"


def sought(s: Solution) -> str:
    """Return the goal in words, which speak of profit where its cost is shown as one."""
    goal = goal_record(s.goal)
    whose = goal.objective.cost_of or "total"
    is_profit = s.measure(whose) == "profit"
    if is_profit and goal.words_for_profit is not None:
        return goal.words_for_profit
    return goal.words


def answer(s: Solution) -> str:
    """The deal and what it saves, or why there is none."""
    base = s.baseline
    as_now = base and f"orders of {money(base.order_quantity)} units, {shipments(base.m)} a batch, and no credit"
    if not (base and s.saving and s.n and s.order_quantity and s.credit_days is not None):
        return f"{s.message} The baseline stands: {as_now}." if base else s.message
    if not s.is_deal:
        opening = "No deal beats the baseline" if s.status == Status.OPTIMAL else "No deal was found"
        return f"{opening}. The two stay as they are: {as_now}."
    credit = f"The manufacturer gives {days(s.credit_days)} to pay." if s.T else "There is no credit."
    is_same = math.isclose(s.order_quantity, base.order_quantity)
    change = "as before" if is_same else f"instead of {money(base.order_quantity)}"
    verb = ("gain" if s.revenues else "save") if s.saving.total >= 0 else "lose"
    share = "" if s.saving.system_percent is None else f" ({abs(s.saving.system_percent):.3f}%)"
    return (
        f"{credit} The buyer orders {money(s.order_quantity)} units at a time {change}, and each batch goes out in "
        f"{shipments(s.n)}. Together they {verb} {money(abs(s.saving.total))} a year{share}."
    )


def details(s: Solution) -> list[tuple[str, str]]:
    """Labelled sentences on the goal, the window, the saving, the side payment and the constraints."""
    goal = goal_record(s.goal)
    lines = []
    if not (goal.is_default or goal.is_users_own):
        lines.append(("Goal", f"{goal.name}: {sought(s)}."))
    if s.is_deal and s.saving:
        if s.T_min is not None:
            lines.append(("Credit window", _window(s, s.T_min)))
        if s.saving.operating is not None and s.saving.financing is not None:
            operating, financing = _signed(s.saving.operating), _signed(s.saving.financing)
            lines.append((gain(s).capitalize(), f"{operating} from operations, {financing} from financing."))
        lines.append(("Side payment", _shares(s, s.saving)))
    if s.shadow_prices:
        subject = f"total {s.measure('total')}" if goal.minimises_total_cost else "objective"
        sign = -1 if subject == "total profit" else 1
        lines.append(("Binding", (", ".join(_PARTICIPATION.get(name, name) for name in s.binding) or "nothing") + "."))
        lines += [(name, _price(sign * price, name in s.binding, subject)) for name, price in s.shadow_prices.items()]
        if s.constraint_cost is not None:
            cost = money(s.constraint_cost)
            lines.append(("In all", f"The constraints cost {cost} a year against the free optimum."))
    return lines


def _window(s: Solution, T_min: float) -> str:
    year, least = s.chain.days_per_year, days(max(T_min, 0) * s.chain.days_per_year)
    if s.extended:  # either end may be either party's
        return f"Both accept from {least} " + ("upward." if s.T_max is None else f"to {days(s.T_max * year)}.")
    window = f"The buyer needs at least {least}; the manufacturer can give {days((s.T_max or 0) * year)}."
    if s.chain.manufacturer_capital_rate == s.chain.buyer_capital_rate:
        window += " With equal capital rates, every period between costs the same in total."
    return window


def _shares(s: Solution, saving: Saving) -> str:
    if not goal_record(s.goal).has_side_payment:
        opening, then = "There is none under this goal.", ""
    else:
        payer, payee = ("manufacturer", "buyer") if (s.side_payment or 0) > 0 else ("buyer", "manufacturer")
        paid = s.side_payment
        payment = f"The {payer} pays the {payee} {money(abs(paid))} a year" if paid else "Neither pays"
        opening, then = (
            f"{payment}, so the buyer has {s.chain.buyer_share * 100:g}% of the {'gain' if s.revenues else 'saving'}.",
            " then",
        )
    if saving.buyer_percent is None or saving.manufacturer_percent is None:
        return opening
    buyer, manufacturer = f"{saving.buyer_percent:.3f}%", f"{saving.manufacturer_percent:.3f}%"
    moves = [("cost", "falls") if s.measure(party) == "cost" else ("profit", "rises") for party in PARTIES]
    likewise = "" if moves[0] == moves[1] else f" {' '.join(moves[1])}"
    first = f"The buyer's {moves[0][0]}{then} {moves[0][1]} by {buyer}"
    return f"{opening} {first} and the manufacturer's{likewise} by {manufacturer}."


def _signed(value: float) -> str:
    return ("+" if value > 0 else "") + money(value)


def _price(price: float, binds: bool, subject: str) -> str:
    if not binds:
        return "Does not bind."
    if math.isnan(price):
        return "Binds, and has no shadow price: it cannot move while the integers and the baseline stay fixed."
    if math.isinf(price):
        return "Binds, and its shadow price is unbounded: the first units of slack are worth the most by far."
    if price == 0:
        return "Binds, with a shadow price of 0 while the integers and the baseline stay fixed."
    return f"Binds. Shadow price: the {subject} changes by {_signed(price)} a year for each unit that it rises."
