"""The command as a whole: `solve`, `validate` and `solvers`, what they print and how they exit."""

import json
from pathlib import Path

import pytest
from conftest import EXAMPLES, python
from gallery import GALLERY

import tradecredit as tc

TABLE1 = (EXAMPLES / "table1.toml").read_text()
ERRATUM = (EXAMPLES / "erratum.json").read_text()


def test_the_default_output_tells_the_deal(run):
    done = run("solve", EXAMPLES / "table1.toml")
    assert (done.code, done.err) == (0, "")
    for phrase in ("3.81 days to pay", "No deal", "Credit window", "The manufacturer pays the buyer 699.38", "1.393%"):
        assert phrase in done.out


def test_json_has_the_solutions_names_and_warnings_go_to_standard_error(run):
    done = run(
        "solve", EXAMPLES / "limits.toml", "--set", "max_credit_days=30", "--set", "i1=4%", "--rule", "n <= 9", "--json"
    )
    result = json.loads(done.out)
    assert (result["status"], result["credit_days"]) == ("optimal", pytest.approx(30))
    assert set(result["shadow_prices"]) == {"max_credit_days", "max_order", "n * order_quantity <= 1200", "n <= 9"}
    assert result["chain"]["manufacturer_capital_rate"] == 0.04
    assert "rests on financing" in run("solve", EXAMPLES / "limits.toml").err


@pytest.mark.parametrize("menu", ["30 60 90", "30,60,90", "[30, 60, 90]"])
def test_limits_through_set(run, menu):
    settings = ["max_credit_days=none", f"credit_menu_days={menu}", "credit_within_cycle=true"]
    done = run("solve", EXAMPLES / "limits.toml", *(f"--set={each}" for each in settings), "--json")
    assert json.loads(done.out)["credit_days"] == pytest.approx(60)  # max_order rules out 90


def test_no_solution_exits_1(run):
    done = run("solve", EXAMPLES / "table1.toml", "--set", "min_buyer_saving=1e6")
    assert (done.code, "The baseline stands" in " ".join(done.out.split())) == (1, True)


def test_validate_and_solvers(run):
    table = run("validate")
    assert (table.code, table.out.count("agrees\n")) == (0, 45)
    erratum = run("validate", EXAMPLES / "erratum.json", "--json")
    assert (erratum.code, json.loads(erratum.out)["cases"][0]["checks"][1]["verdict"]) == (0, "known erratum")
    assert run("solvers").out.count("yes") == 3
    assert run("--version").out == f"tradecredit {tc.__version__}\n"
    tc.register_solver("mute", lambda model, seconds: None)
    assert run("validate", EXAMPLES / "erratum.json").code == 1


@pytest.mark.parametrize("arguments", [["--help"], ["solve", str(EXAMPLES / "table1.toml"), "--solver", "paper"]])
def test_help_and_the_closed_forms_do_not_import_pyomo(arguments, tmp_path):
    code = (
        f"from tradecredit.cli import app; import sys; app({arguments}, standalone_mode=False); print([*sys.modules])"
    )
    done = python(code, tmp_path)
    assert "'tradecredit.cli'" in done.stdout, done.stderr
    assert "'pyomo'" not in done.stdout


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        (TABLE1.replace("setup_cost", "#"), [], "Missing input: setup_cost (S)"),
        (TABLE1.replace("setup_cost", "setup_cots"), [], "Did you mean setup_cost?"),
        (TABLE1.replace("= 1000", '= "lots"'), [], "demand must be a number"),
        (TABLE1.replace("= 1000", "= true"), [], "demand must be a number"),
        (TABLE1.replace("= 1000", "= nan"), [], "not NaN"),
        (TABLE1.replace("= 1000", "= 1,000"), [], "line 4"),
        (TABLE1.replace("0.20", "20"), [], "write 0.2"),
        (TABLE1 + "h1 = 140", [], "both given"),
        (TABLE1 + "D = 5", [], "demand is given twice"),
        (TABLE1 + "[limits]\nmax_credit_day = 5", [], "Did you mean max_credit_days?"),
        (TABLE1 + "[limits]\nalpha = 1", [], "not a limit"),
        (TABLE1 + "limits = 3", [], "must be a table"),
        (TABLE1 + "rules = [3]", [], "must be text"),
        (ERRATUM.replace('"h1": 4', '"h1": 0.5'), [], "h1_prime"),
        (ERRATUM.replace('"D": 1000', '"D": 1, "D": 2'), [], "given twice"),
        ('{"a": ' * 50_000, [], "not valid JSON"),
        ("\0\1\2" * 9, [], "not a text file"),
        (" " * 1_100_000, [], "limit of 1 MB"),
        (TABLE1, ["--set", "P=900"], "must exceed demand"),
        (TABLE1, ["--set", "D=1,000"], "could be 1000 or 1"),
        (TABLE1, ["--set", "D"], "KEY=VALUE"),
        (TABLE1, ["--solver", "gurobi"], "Unknown solver"),
        (TABLE1, ["--time-limit", "-1"], "time_limit"),
        (TABLE1, ["--encoding", "rot13"], "is unknown"),
        (TABLE1, ["--solver", "paper", "--set", "max_order=5"], "cannot take constraints (max_order)"),
    ],
    ids=lambda value: str(value)[-20:].encode("unicode_escape").decode(),
)
def test_bad_input_exits_2_with_the_field_and_the_mend(run, tmp_path, text, arguments, message):
    (tmp_path / "s.toml").write_text(text)
    done = run("solve", "s.toml", *arguments)
    assert (done.code, done.out) == (2, "")
    assert message in done.err


def test_the_commands(run):
    s = json.loads(run("solve", GALLERY / "carbon.toml", "--set", "tax=0", "--goal", "buyer", "--json").out)
    assert (s["goal"], s["cost"]["total"]) == ("buyer", pytest.approx(73949.7103147))
    assert s["baseline"]["values"]["buyer_tonnes"] == pytest.approx(155)
    assert (
        "cannot take constraints (an extension)" in run("solve", GALLERY / "carbon.toml", "--solver", "closed-form").err
    )
    text = run("explain", GALLERY / "backorders.toml").out
    assert ("Step 4" in text, "late_share" in text, "Buyer: backorders" in text) == (False, True, True)
    files = [GALLERY / f"{name}.toml" for name in ("discount", "default-risk")]
    assert "102,630.52" in run("compare", *files, "-o", "c.md").out
    assert "98,672" in Path("c.md").read_text()
    assert run("report", GALLERY / "backorders.toml", "-o", "r.html").code == 0
    assert Path("r.html").read_text(encoding="utf-8").count("<img") == 5


@pytest.mark.parametrize("name", ["table1.toml", "limits.toml", "extensions/trucks.toml"])
def test_the_commands_show_the_proof(run, name):
    proof = json.loads(run("solve", EXAMPLES / name, "--json").out)["proof"]
    assert proof.startswith("Global optimality")
    assert proof in " ".join(run("solve", EXAMPLES / name).out.split())
    assert "Global optimality" in run("explain", EXAMPLES / name).out


def test_sympy_is_not_imported_by_the_command_alone(tmp_path):
    assert python("import sys, tradecredit.cli; print('sympy' in sys.modules)", tmp_path).stdout == "False\n"
