"""The closed forms are for Problem A without constraints."""

import pytest
from conftest import ROW3

import tradecredit as tc

L = tc.limits


def test_the_closed_forms_refuse_constraints():
    with pytest.raises(tc.InputError, match="max_order"):
        tc.closed_form(ROW3, constraints=[L.max_order(5)])
