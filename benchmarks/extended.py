"""Each extended model through `tc.solve`, against one scaled SCIP model that is written for it alone.

SCIP is given the baseline, which `tc.solve` has to find. Run: python benchmarks/extended.py
"""

import math
import statistics
import time
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pyscipopt
from pyscipopt import exp, log

import tradecredit as tc
from tradecredit.models.scenarios.goals import goal_record

ROOT = Path(__file__).parent.parent


def plain(v, c):
    """Problem A's terms: the buyer's ordering, holding and credit, then the manufacturer's setup, holding and
    credit.
    """
    stock = ((1 - c.rho) * v.batch + (2 * c.rho - 1) * v.Q) / 2
    buyer = [c.order_cost * c.demand * v.per_Q, c.h2 * v.Q / 2, -c.revenue * c.buyer_capital_rate * v.T]
    return buyer, [c.setup_cost * c.demand * v.per_batch, c.h1 * stock, c.revenue * c.manufacturer_capital_rate * v.T]


def backorders(scip, v, c, p, buyer, maker):
    late = scip.addVar(ub=1)
    buyer[1] = v.Q / 2 * (c.h2 * (1 - late) ** 2 + p["backorder_cost"] * late**2)


def carbon(scip, v, c, p, buyer, maker):
    buyer.append(p["tax"] * (p["tonnes_per_delivery"] * c.demand * v.per_Q + p["tonnes_per_unit_year"] * v.Q / 2))
    maker.append(
        p["tax"] * (p["tonnes_per_setup"] * c.demand * v.per_batch + p["tonnes_per_unit_year"] / c.h1 * maker[1])
    )


def credit_demand(scip, v, c, p, buyer, maker):
    scip.addCons(v.T <= 120 / 365)
    rise = 1 + p["response"] * v.T
    for terms in (buyer, maker):
        terms[0], terms[2] = terms[0] * rise, terms[2] * rise
    maker[1] = c.h1 / 2 * ((1 - c.rho * rise) * v.batch + (2 * c.rho * rise - 1) * v.Q)
    buyer.append(-(p["retail_price"] - c.unit_price) * c.demand * rise)
    maker.append(-(c.unit_price - c.unit_cost) * c.demand * rise)


def default_risk(scip, v, c, p, buyer, maker):
    maker.append(c.revenue * (1 - exp(-p["hazard"] * v.T)))


def discount(scip, v, c, p, buyer, maker):
    scip.addCons(v.T <= 0)
    share = scip.addVar(ub=0.5)
    buyer.append(-share * c.unit_price * c.buyer_capital_rate * v.Q / 2 - share * c.revenue)
    maker.append(share * c.revenue)


def setup_investment(scip, v, c, p, buyer, maker):
    share = scip.addVar(lb=0.01, ub=1)
    maker[0] = maker[0] * share - p["investment"] * log(share)


def trucks(scip, v, c, p, buyer, maker):
    count = scip.addVar(vtype="I", lb=1, ub=10_000)
    scip.addCons(v.Q / p["truck_size"] <= count)
    buyer.append(p["truck_cost"] * c.demand * count * v.per_Q)


def consignment(scip, v, c, p, buyer, maker):
    buyer[1], maker[1] = c.h2 / 2 * ((1 - c.rho) * v.batch + c.rho * v.Q), c.h1 * c.rho * v.Q / 2


def growing_shipments(scip, v, c, p, buyer, maker):
    scip.addCons(v.n <= 10)
    growth = 1 / c.rho
    inverse = (exp(math.log(growth) * v.n) - 1) ** -1
    held = v.batch / 2 * (growth - 1) / (growth + 1) * (1 + 2 * inverse)
    buyer[1], maker[1] = (
        c.h2 * held,
        c.h1 * (v.batch * (growth - 1) * inverse * c.rho + (1 - c.rho) * v.batch / 2 - held),
    )


def by_hand(add_terms, scenario, base):
    """The total from SCIP, with u for nK, and K, u, T and the costs scaled by the baseline."""
    c, size, scip = scenario.chain, abs(base.cost.total), pyscipopt.Model()
    K, u = scip.addVar(lb=0.01, ub=30), scip.addVar(lb=0.01, ub=30)
    goal = goal_record(scenario.goal)
    n = scip.addVar(vtype="I", lb=1, ub=20 * base.m + 20)
    T = scip.addVar(ub=30 if goal.has_credit else 0)
    scip.addCons(n * K == base.m * u)
    Q, batch, years = (
        base.order_quantity,
        base.m * base.order_quantity,
        size / (c.revenue * max(c.buyer_capital_rate, c.manufacturer_capital_rate)),
    )
    v = SimpleNamespace(n=n, Q=Q * K, batch=batch * u, T=years * T, per_Q=K**-1 / Q, per_batch=u**-1 / batch)
    buyer, maker = plain(v, c)
    add_terms(scip, v, c, scenario.parameters, buyer, maker)
    if goal.has_participation:
        scip.addCons(sum(buyer) / size <= base.cost.buyer / size)
        scip.addCons(sum(maker) / size <= base.cost.manufacturer / size)
    total = scip.addVar(lb=None, obj=1)
    scip.addCons((sum(buyer) + sum(maker)) / size <= total)
    scip.hideOutput()
    scip.setParams({"numerics/feastol": 1e-8, "limits/absgap": 1e-7, "limits/time": 10})
    scip.optimize()
    return scip.getObjVal() * size if scip.getNSols() else None


def main():
    for add_terms in (
        backorders,
        carbon,
        credit_demand,
        default_risk,
        discount,
        setup_investment,
        trucks,
        consignment,
        growing_shipments,
    ):
        name = add_terms.__name__.replace("_", "-")
        model, table = (
            tc.read_scenario(ROOT / "examples" / "extensions" / f"{name}.toml"),
            ROOT / "tests" / "data" / "extensions" / f"{name}.csv",
        )
        rows = pd.read_csv(table).filter(regex="^(?!expected)").to_dict("records") if table.exists() else [{}] * 11
        ours, theirs, agreeing = [], [], 0
        for scenario in (model.replace(**row) for row in rows):  # in turns, so that both meet the same load
            solution = tc.solve(scenario)
            began = time.perf_counter()
            total = by_hand(add_terms, scenario, solution.baseline)
            theirs.append(time.perf_counter() - began)
            ours.append(solution.seconds)
            agreeing += total is not None and abs(total - solution.cost.total) <= 1e-5 * abs(
                solution.baseline.cost.total
            )
        a, b = 1000 * statistics.median(ours), 1000 * statistics.median(theirs)
        print(
            f"{name}: {a:.0f} ms against {b:.0f} ms: {a / b:.1f} times as long; {agreeing} of {len(rows)} totals agree"
        )


if __name__ == "__main__":
    main()
