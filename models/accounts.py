"""From a policy to its costs, savings, side payment and warnings."""

from typing import Any

from .chain import SupplyChain
from .display import money
from .solution import Baseline, Cost, Saving, Solution


def policy_cost(chain: SupplyChain, n: int, Q: float, T: float) -> Cost:
    """Eqs. 5, 9 and 13."""
    buyer, manufacturer = chain.buyer_cost(Q, T), chain.manufacturer_cost(n, Q, T)
    return Cost(buyer, manufacturer, buyer + manufacturer)


def free_baseline(chain: SupplyChain) -> Baseline:
    """The no-deal policy without operating limits (Eqs. 1-4)."""
    m = int(chain.m)
    return Baseline(m, chain.Q0, policy_cost(chain, m, chain.Q0, 0.0))


def account(
    chain: SupplyChain, baseline: Baseline, n: int, K: float, T: float, cost: Cost | None = None, **fields: Any
) -> Solution:
    """The Solution for a policy. `cost` comes from the model where that may have been edited."""
    Q, before = K * chain.Q0, baseline.cost
    cost = cost or policy_cost(chain, n, Q, T)

    def saved(old: float, new: float) -> float:
        return old - new if abs(old - new) > 1e-13 * max(abs(old), abs(new), abs(cost.total)) else 0.0

    buyer, total = saved(before.buyer, cost.buyer), saved(before.total, cost.total)
    T_min, T_max = chain.credit_window(buyer, saved(before.manufacturer, cost.manufacturer), T)
    financing = chain.financing_saving(T) + 0.0
    alpha = chain.buyer_share
    saving = Saving(
        total=total,
        operating=total - financing,
        financing=financing,
        buyer_percent=100 * alpha * total / before.buyer,
        manufacturer_percent=100 * (1 - alpha) * total / before.manufacturer,
        system_percent=100 * total / before.total,
    )
    fields["warnings"] = (*fields.get("warnings", ()), *_warnings(chain, baseline, saving, T))
    fields.setdefault("objective", cost.total)
    return Solution(
        n=n,
        K=K,
        T=T,
        T_min=T_min,
        T_max=T_max,
        order_quantity=Q,
        batch_size=n * Q,
        credit_days=T * chain.days_per_year,
        cost=cost,
        baseline=baseline,
        saving=saving,
        side_payment=alpha * total - buyer,
        chain=chain,
        **fields,
    )


def _warnings(chain: SupplyChain, baseline: Baseline, saving: Saving, T: float) -> list[str]:
    found = []
    if saving.total > 0 and saving.operating < -1e-9 * baseline.cost.total:
        found.append(
            f"The saving rests on financing: operating cost rises by {money(-saving.operating)} a year, and the "
            f"gap between the two capital rates earns {money(saving.financing)}."
        )
    if T > 1 + 1e-9:
        found.append(
            f"Credit runs past a year ({T * chain.days_per_year:,.0f} days), and the model charges only simple "
            "interest. Consider the limit max_credit_days."
        )
    margin = (chain.unit_price - chain.unit_cost) * chain.demand
    if baseline.cost.manufacturer > margin:
        found.append(
            f"The paper's margin assumption fails: without a deal the manufacturer's cost, "
            f"{money(baseline.cost.manufacturer)} a year, exceeds its margin (P2 - P1) D of {money(margin)}."
        )
    return found
