"""Problem A built once for a whole sweep, since its rows differ only in their numbers."""

import pyomo.environ as pyo

from tradecredit.models import problem_a
from tradecredit.models.inputs.chain import SupplyChain
from tradecredit.models.inputs.costs import Chains
from tradecredit.models.problem_a import Model
from tradecredit.models.results.solution import Baseline

from .assembly import set_baseline
from .derived_bounds import derived_bounds
from .edits import note_as_built

_INPUTS = (
    "demand",
    "unit_price",
    "order_cost",
    "setup_cost",
    "manufacturer_capital_rate",
    "buyer_capital_rate",
    "days_per_year",
    "h1",
    "h2",
    "rho",
    "Q0",
)


def reusable_model() -> Model:
    """Build Problem A with a mutable parameter for each of its numbers. `set_inputs` gives them their values."""
    model = pyo.ConcreteModel(name="Problem A")
    model.numbers = pyo.Param([*_INPUTS, "F_b1", "F_M1"], initialize=1.0, mutable=True, within=pyo.Any)
    inputs = Chains(**{name: model.numbers[name] for name in _INPUTS})
    problem_a.add_variables(model, inputs, dict.fromkeys(("K", "n", "T"), (1, 1)))
    problem_a.add_costs(model, inputs, model.numbers["F_b1"], model.numbers["F_M1"])
    problem_a.add_participation(model, inputs)
    problem_a.add_objective(model)
    note_as_built(model)
    return model


def set_inputs(model: Model, chain: SupplyChain, baseline: Baseline) -> None:
    """Give a `reusable_model` the numbers, bounds and starting point of one supply chain."""
    numbers = {name: getattr(chain, name) for name in _INPUTS}
    numbers["F_b1"] = baseline.cost.buyer
    numbers["F_M1"] = baseline.cost.manufacturer
    model.numbers.store_values(numbers, check=False)
    bounds = derived_bounds(chain, baseline)
    model.K.bounds = bounds["K"]
    model.n.bounds = bounds["n"]
    model.T.bounds = bounds["T"]
    set_baseline(model, chain, baseline, bounds)
