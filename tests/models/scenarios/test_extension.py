"""An extension that cannot be used is refused with its table, its key and the mend."""

from pathlib import Path

import pytest
from conftest import EXAMPLES

PLAIN = (EXAMPLES / "table1.toml").read_text()
NESTED = "[quantities]\nq0 = 'K + T'\n" + "".join(f"q{i + 1} = 'q{i} * q{i}'\n" for i in range(30))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            "[buyer_costs]\nfee = 'taxx * 2'\n[parameters]\ntax = 1",
            "buyer_costs.fee uses the unknown name taxx. Did you mean tax?",
        ),
        ("[quantities]\na = 'b'\nb = 'a + 1'", "quantities.a is circular"),
        ("[buyer_costs]\nfee = '0.1 * total_cost'", "buyer_costs.fee is circular"),
        ("[parameters]\nrho = 1", "parameters.rho shadows"),
        ("[parameters]\ntax = 'high'", "parameters.tax must be a number"),
        ("[parameters]\nx = 1\n[quantities]\nx = '2'", "quantities.x is also in parameters"),
        ("[decisions]\nx = { by = 'buyer', min = 0 }", "decisions.x is unbounded. Give it a finite max"),
        ("[decisions]\nx = { by = 'both', min = 0, max = 1 }", "decisions.x.by"),
        ("[decisions]\nx = { by = 'deal', min = 0, max = 1 }", "Add without_deal"),
        ("[buyer_costs]\nfee = 'log(T)'", "buyer_costs.fee is undefined at the baseline"),
        ("[buyer_costs]\nfee = '5 * n'", "fee = { deal ="),
        ("[manufacturer_costs]\nfee = '0.1 * buyer_saving'", "manufacturer_costs.fee uses a saving"),
        ("[buyer_costs]\nfee = '__import__(1)'", "Use only numbers"),
        ("[buyer_cost]\nfee = '1'", "Did you mean buyer_costs?"),
        ("goal = 'fair'", "goal is 'fair'"),
        (NESTED, "parts once its quantities are written out"),
        ("[quantities]\na = 'K^4'\nb = 'a^4'", "quantities.b has an exponent beyond 10"),
    ],
    ids=range(17),
)
def test_bad_input_names_the_table_the_key_and_the_mend(run, tables, message):
    Path("s.toml").write_text(f"{PLAIN}\n{tables}\n")
    done = run("solve", "s.toml")
    assert (done.code, done.out) == (2, "")
    assert message in done.err
