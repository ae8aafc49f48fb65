"""An extension in which the manufacturer's cost jumps at an order of 250."""

import tradecredit as tc

DELIVERIES = tc.Extension(
    decisions={"deliveries": {"by": "buyer", "min": 1, "max": 12, "integer": True}},
    manufacturer_costs={"fee": "steps(Q, [0, 250], [0, 4000])"},
)
