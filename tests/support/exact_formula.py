"""Problem A's right closed form, written as a user's formula."""

from conftest import ROW3

import tradecredit as tc


def exact(inputs):
    s = tc.closed_form(tc.SupplyChain(**{key: inputs[key] for key in ROW3.inputs()}))
    return {"n": s.n, "order_quantity": s.order_quantity}
