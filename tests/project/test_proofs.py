"""The paper's results and the correction, proven with SymPy on the package's own formulas."""

import sympy as sp

from tradecredit.models.inputs.costs import Chains
from tradecredit.validation.closed_forms import order_factor, shipment_ratio

D, A, S, h1, h2, i1, i2, P2, K, n, m, rho = sp.symbols("D A S h1 h2 i1 i2 P2 K n m rho", positive=True)
Q0 = sp.sqrt(2 * A * D / h2)
C = Chains(
    demand=D,
    order_cost=A,
    setup_cost=S,
    unit_price=P2,
    manufacturer_capital_rate=i1,
    buyer_capital_rate=i2,
    h1=h1,
    h2=h2,
    rho=rho,
    Q0=Q0,
)
F_B1, F_M1 = C.buyer_operating(Q0), C.manufacturer_operating(m, Q0)
T_MIN, T_MAX = C.credit_window(F_B1 - C.buyer_operating(K * Q0), F_M1 - C.manufacturer_operating(n, K * Q0))


def total(T):
    return sp.expand(C.buyer_cost(K * Q0, T) + C.manufacturer_cost(n, K * Q0, T))


def is_zero(expression):
    return sp.simplify(sp.nsimplify(expression)) == 0


FALLING, CONSTANT, RISING = (total(T_MIN).coeff(K, power) for power in (-1, 0, 1))


def test_the_cost_is_a_over_k_plus_b_k_plus_the_corrected_constant_of_eq_15():
    assert is_zero(total(T_MIN) - (FALLING / K + RISING * K + CONSTANT))
    assert is_zero(CONSTANT - (1 - i1 / i2) * sp.sqrt(2 * A * D * h2))


def test_eq_14_is_the_minimum_in_k():
    assert is_zero(order_factor(C, n) ** 2 - FALLING / RISING)
    assert is_zero(sp.diff(total(T_MIN), K, 2) - 2 * FALLING / K**3)
    assert sp.factor(FALLING).is_positive


def test_theorem_1_both_ends_of_the_window_have_the_same_minimisers():
    difference = sp.simplify(total(T_MAX) - i2 / i1 * total(T_MIN))
    assert not difference.free_symbols & {K, n}


def test_the_corrected_eq_16_is_where_one_more_shipment_stops_paying():
    # The least cost at n is 2 sqrt(a b) + constant, so n + 1 is no better than n just when a b does not fall.
    step = (FALLING * RISING).subs(n, n + 1) - FALLING * RISING
    factor = A * D * h1 * (1 - rho) * i1 / (2 * i2 * n * (n + 1))
    assert is_zero(step - factor * (n * (n + 1) - shipment_ratio(C, "corrected")))
    assert not is_zero(step - factor * (n * (n + 1) - shipment_ratio(C, "paper")))


def test_the_printed_eq_16_is_right_for_instant_production():
    assert is_zero((shipment_ratio(C, "paper") - shipment_ratio(C, "corrected")).subs(rho, 0))


def test_eq_4():
    step = F_M1.subs(m, m + 1) - F_M1
    assert is_zero(step - h1 * Q0 * (1 - rho) / (2 * m * (m + 1)) * (m * (m + 1) - C.baseline_ratio))
