"""Ready-made limits. Each is a function of the model, so each is also an example for writing your own.

Operating limits are physical and move the no-deal baseline too. Deal terms bind only the deal.
"""

from collections.abc import Callable, Iterable
from typing import Any

from .errors import InputError, positive_number, quote, whole
from .formulation.notes import add_component, add_constraint, notes_of
from .problem_a import Model
from .scenarios.constraints import AddedConstraint

__all__ = [
    "credit_menu_days",
    "credit_within_cycle",
    "max_batch",
    "max_credit_days",
    "max_order",
    "max_receivables",
    "max_shipments",
    "min_buyer_saving",
    "min_manufacturer_saving",
    "min_order",
    "order_multiple",
]


def max_order(value: float) -> AddedConstraint:
    """Operating limit: an order holds at most `value` units."""
    value = positive_number("max_order", value)
    return AddedConstraint(lambda m: m.order_quantity <= value, "max_order", operating=True, value=value)


def min_order(value: float) -> AddedConstraint:
    """Operating limit: an order holds at least `value` units."""
    value = positive_number("min_order", value, zero=True)
    return AddedConstraint(lambda m: m.order_quantity >= value, "min_order", operating=True, value=value)


def order_multiple(value: float) -> AddedConstraint:
    """Operating limit: an order is a whole number of pallets of `value` units."""
    value = positive_number("order_multiple", value)

    def add(m: Model) -> Any:
        pallets = _integer_variable(m, "pallets", bounds=(1, None))
        notes_of(m).start[pallets.local_name] = round(m.baseline.order_quantity / value)
        return m.order_quantity - value * pallets == 0

    return AddedConstraint(add, "order_multiple", operating=True, value=value, per_unit_of_variable=True)


def max_batch(value: float) -> AddedConstraint:
    """Operating limit: a production batch holds at most `value` units."""
    value = positive_number("max_batch", value)
    return AddedConstraint(lambda m: m.batch_size <= value, "max_batch", operating=True, value=value)


def max_shipments(value: int) -> AddedConstraint:
    """Operating limit: a batch goes out in at most `value` shipments."""
    value = whole("max_shipments", value)
    return AddedConstraint(lambda m: m.n <= value, "max_shipments", operating=True, value=value)


def max_credit_days(value: float) -> AddedConstraint:
    """Deal term: credit runs for at most `value` days."""
    value = positive_number("max_credit_days", value, zero=True)
    return AddedConstraint(lambda m: m.credit_days <= value, "max_credit_days", value=value)


def credit_menu_days(values: Iterable[float]) -> AddedConstraint:
    """Deal term: credit runs for one of these numbers of days. Include 0 to allow no credit."""
    if isinstance(values, str | dict) or not isinstance(values, Iterable):
        raise InputError(f"credit_menu_days must be a list, not {quote(values)}. Write it as [30, 60, 90].")
    menu = sorted({positive_number("credit_menu_days", value, zero=True) for value in values})
    if not 1 <= len(menu) <= 1000:
        raise InputError(f"credit_menu_days has {len(menu)} entries. Give 1 to 1,000, such as [30, 60, 90].")

    def add(m: Model) -> Any:
        chosen = _integer_variable(m, "credit_choice", menu, bounds=(0, 1))
        notes_of(m).start[chosen[menu[0]].local_name] = 1
        add_constraint(m, "rule", sum(chosen.values()) == 1)
        return m.credit_days - sum(days * chosen[days] for days in menu) == 0

    return AddedConstraint(add, "credit_menu_days", value=menu)


def max_receivables(value: float) -> AddedConstraint:
    """Deal term: the buyer owes at most `value` on average (P2 D T)."""
    value = positive_number("max_receivables", value, zero=True)
    return AddedConstraint(lambda m: m.receivables <= value, "max_receivables", value=value)


def credit_within_cycle() -> AddedConstraint:
    """Deal term: each delivery is paid before the next arrives. Its shadow price is per day of grace."""
    return AddedConstraint(lambda m: m.credit_days - m.cycle_days <= 0, "credit_within_cycle", value=True)


def min_buyer_saving(value: float) -> AddedConstraint:
    """Deal term: the buyer saves at least `value` a year, before side payments."""
    value = positive_number("min_buyer_saving", value, zero=True)
    return AddedConstraint(lambda m: m.buyer_saving >= value, "min_buyer_saving", value=value)


def min_manufacturer_saving(value: float) -> AddedConstraint:
    """Deal term: the manufacturer saves at least `value` a year, before side payments."""
    value = positive_number("min_manufacturer_saving", value, zero=True)
    return AddedConstraint(lambda m: m.manufacturer_saving >= value, "min_manufacturer_saving", value=value)


def _integer_variable(m: Model, name: str, *index: Iterable[float], bounds: tuple[int, int | None]) -> Any:
    import pyomo.environ as pyo

    return add_component(m, name, pyo.Var(*index, domain=pyo.Integers, bounds=bounds))


LIMITS: dict[str, Callable[..., AddedConstraint]] = {name: globals()[name] for name in __all__}


def from_values(values: dict[str, Any]) -> list[AddedConstraint]:
    """The limits that a file or a table row gives by key."""
    found = []
    for key, value in values.items():
        if key == "credit_within_cycle":
            if not isinstance(value, bool):
                raise InputError(f"credit_within_cycle is {quote(value)}. Write true or false.")
            found += [credit_within_cycle()] if value else []
        else:
            lone = key == "credit_menu_days" and isinstance(value, int | float)
            found.append(LIMITS[key]([value] if lone else value))
    return found
