"""Solve a chain under an extension, and an extension whose demand grows with credit."""

import tradecredit as tc


def solve_extended(chain, *constraints, **tables):
    return tc.solve(chain, constraints=[tc.Extension(**tables), *constraints])


GROWING = {
    "effective": {"D": "D * (1 + 20 * T)"},
    "buyer_revenues": {"margin": "15 * D"},
    "manufacturer_revenues": {"margin": "5 * D"},
}
