"""A solution in plain sentences, for the terminal, the worked solution and the report alike."""

import math

from tradecredit.models.display import money
from tradecredit.models.solution import Solution, Status

STATUS = {
    Status.OPTIMAL: "optimal: proven to be the best",
    Status.FEASIBLE: "feasible: valid, but not proven to be the best",
    Status.INFEASIBLE: "infeasible: no deal meets the constraints",
    Status.TIME_LIMIT: "time_limit: no deal was found in time",
    Status.ERROR: "error: no answer that could be trusted",
}
_CONSENT = {
    "buyer_participation": "the buyer's consent (T = T_min)",
    "manufacturer_participation": "the manufacturer's consent (T = T_max)",
}


def days(value: float) -> str:
    """A credit period for reading."""
    text = f"{value:,.0f}" if abs(value) >= 100 else f"{value + 0.0:.3g}"
    return f"{text} day{'' if text == '1' else 's'}"


def shipments(n: int) -> str:
    return f"{n:,} shipment{'' if n == 1 else 's'}"


def answer(s: Solution) -> str:
    """The deal and what it saves, or why there is none."""
    base = s.baseline
    as_now = base and f"orders of {money(base.order_quantity)} units, {shipments(base.m)} a batch, and no credit"
    if not (base and s.saving and s.n and s.order_quantity and s.credit_days is not None):
        return f"{s.message} The baseline stands: {as_now}." if base else s.message
    if not s.is_deal:
        opening = "No deal beats the baseline" if s.status == Status.OPTIMAL else "No deal was found"
        return f"{opening}. The two stay as they are: {as_now}."
    credit = f"The manufacturer gives {days(s.credit_days)} to pay." if s.T else "No credit is needed."
    change = f"instead of {money(base.order_quantity)}" if s.order_quantity != base.order_quantity else "as before"
    verb = "save" if s.saving.total >= 0 else "lose"
    return (
        f"{credit} The buyer orders {money(s.order_quantity)} units at a time {change}, and each batch goes out in "
        f"{shipments(s.n)}. Together they {verb} {money(abs(s.saving.total))} a year "
        f"({abs(s.saving.system_percent):.3f}%)."
    )


def details(s: Solution) -> list[tuple[str, str]]:
    """Labelled sentences on the window, the saving, the side payment and the constraints."""
    lines = []
    if s.is_deal and s.saving and s.T_min is not None and s.T_max is not None and s.side_payment is not None:
        year, alpha = s.chain.days_per_year, s.chain.buyer_share
        least, most = days(max(s.T_min, 0) * year), days(s.T_max * year)
        window = f"The buyer needs at least {least}; the manufacturer can give {most}."
        if s.chain.manufacturer_capital_rate == s.chain.buyer_capital_rate:
            window += " With equal capital rates, every period between costs the same in total."
        payer, payee = ("manufacturer", "buyer") if s.side_payment > 0 else ("buyer", "manufacturer")
        payment = (
            f"The {payer} pays the {payee} {money(abs(s.side_payment))} a year" if s.side_payment else "Neither pays"
        )
        lines += [
            ("Credit window", window),
            ("Saving", f"{_signed(s.saving.operating)} from operations, {_signed(s.saving.financing)} from financing."),
            (
                "Side payment",
                f"{payment}, so the buyer has {alpha * 100:g}% of the saving. The buyer's cost then falls by "
                f"{s.saving.buyer_percent:.3f}% and the manufacturer's by {s.saving.manufacturer_percent:.3f}%.",
            ),
        ]
    if s.shadow_prices:
        lines.append(("Binding", (", ".join(_CONSENT.get(name, name) for name in s.binding) or "nothing") + "."))
        lines += [(name, _price(price, name in s.binding)) for name, price in s.shadow_prices.items()]
        if s.constraint_cost is not None:
            lines.append(
                ("In all", f"The constraints cost {money(s.constraint_cost)} a year against the free optimum.")
            )
    return lines


def _signed(value: float) -> str:
    return ("+" if value > 0 else "") + money(value)


def _price(price: float, binds: bool) -> str:
    if not binds:
        return "Does not bind."
    if math.isnan(price):
        return "Binds, and has no shadow price: it cannot move while the integers and the baseline stay fixed."
    if math.isinf(price):
        return "Binds, and its shadow price is unbounded: the first units of slack are worth the most by far."
    if price == 0:
        return "Binds, with a shadow price of 0 while the integers and the baseline stay fixed."
    return f"Binds. Shadow price: the total cost changes by {_signed(price)} a year for each unit that it rises."
