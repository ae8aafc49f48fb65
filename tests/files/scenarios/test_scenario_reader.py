"""Scenario files as people save them, and the advice for one that cannot be read."""

import pytest
from conftest import EXAMPLES
from model_files import model_file

import tradecredit as tc

TABLE1 = (EXAMPLES / "table1.toml").read_text()
ERRATUM = (EXAMPLES / "erratum.json").read_text()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_scenario_files_as_people_save_them(run, tmp_path, encoding):
    text = TABLE1.replace("Table 1", "Müller [b]").replace("unit_cost", '"Unit Cost"').replace("0.20", '"20%"')
    (tmp_path / "s.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    done = run("solve", "s.toml", "--solver", "closed-form")
    assert done.out.startswith("Müller [b], row 1")
    assert "1,398.76" in done.out


@pytest.mark.parametrize("key", ["h1'", "h1_prime", "h'1", "H1\N{PRIME}", "Manufacturer storage cost"])
def test_storage_cost_by_symbol(tmp_path, key):
    (tmp_path / "s.json").write_text(ERRATUM.replace('"h1": 4', f'"{key}": 3'), encoding="utf-8")
    assert tc.read_scenario(tmp_path / "s.json") == tc.read_scenario(EXAMPLES / "erratum.json")


def test_an_unreadable_file(run):
    assert "does not exist" in run("solve", "absent.toml").err
    assert "is not a file" in run("solve", ".").err


@pytest.mark.parametrize(
    ("lines", "advice"),
    [
        ("[parameters]\na = 1\n[parameters]", "Join the two tables"),
        ("demand = 5", "given twice"),
        ("[parameters]\nθ = 1", "quotes round a key"),
        ("h1' = 1", "quotes round a key"),
        ("max order = 5", "underscores"),
        ("max_order: 5", "in place of the colon"),
        *((f"max_order = {number}", "numbers plainly") for number in ("1,000", "200 units", ".5", "$5")),
        ("[parameters]\na = 5%", '"5%"'),
        ("[buyer_costs]\nc = 2 * Q", "in quotes"),
        ("[buyer_costs]\nc = tax * Q", "straight quotes"),
        ("[buyer_costs]\nc = “Q”", "curly"),
        ('[buyer_costs]\nc = "Q', "Close the quote"),
        ('[buyer_costs]\nc = "\\sqrt{Q}"', "backslash"),
        ("credit_within_cycle = True", "small letters"),
        ('[decisions]\nx = { by = "buyer",\nmin = 0 }', "one line"),
        ("[buyer costs]", "heading"),
        ("// a note", "#"),
        ("```", "Markdown fences"),
        ('[buyer_costs]\nc = ""', "is empty"),
        ("credit_menu_days = 30, 60", "[30, 60]"),
        ('[buyer_costs]\nc = "\\nu * Q"', "LaTeX"),
        ('[parameters]\npi = 3\n[buyer_costs]\nc = "π * Q"', "Did you mean pi?"),
        ("max_order =", "Give the key a value"),
    ],
)
def test_a_toml_error_gets_the_advice_that_fits(run, lines, advice):
    done = run("solve", model_file(lines))
    assert (done.code, advice in done.err) == (2, True), done.err
