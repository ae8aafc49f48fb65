"""A model with enough terms and rules to fill several pages."""

from conftest import ROW3

import tradecredit as tc


def long_model(terms, name="c"):
    parameters = {f"{name}{i}": 1 + i % 7 for i in range(terms)}
    costs = {f"t_{key}": f"{key} * D / Q" for key in parameters}
    quantities = {f"q_{key}": f"{key} * Q" for key in parameters}
    extension = tc.Extension(parameters=parameters, buyer_costs=costs, quantities=quantities)
    return tc.Scenario(ROW3, [extension, *(f"n <= {100 + i}" for i in range(terms))])
