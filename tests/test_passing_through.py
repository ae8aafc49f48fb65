"""Tables under a model, where any row can pass for a complete one; and columns that are only passed through."""

import datetime
import decimal
import itertools
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from conftest import EXAMPLES

import tradecredit as tc

CARBON = EXAMPLES / "extensions" / "carbon.toml"
MODEL = ("--model", CARBON)
PLAIN = ("--model", EXAMPLES / "table1.toml", "--solver", "closed-form")


@pytest.mark.parametrize(
    "text",
    [
        "name,tax\nP1,40\nP2,80\n",
        "name,id,tax\nA,S,40\nD,P,80\n",
        "NAME,TAX\nlow,40\nhigh,80\n",
        "name,tax,demand\n,-,-\nlow,40,\nhigh,80,\n",
        "name,tax\n,EUR/tonne\nlow,40\nhigh,80\n",
        "name,tax\nunit,tonnes\nlow,40\nhigh,80\n",
        "```\n| name | tax |\n|:--|--:|\n| | [EUR/t] |\n| low | 40 |\n| high | 80 |\n```\n",
        "parameter,P1,P2\ntax,40,80\nS,2e4,2e4\n",
        "item,P1,P2\ndemand,900,1000\ntax,40,80\n",
        "Scenario,A,B\nD,900,1000\ntax,40,80\n",
        "input,demand,tax\nP1,900,40\nP2,1000,80\n",
        "tax,rules\nEUR/t,(text)\n40,K<=2\n80,\n",
        "tax,TAX,taxi\n40,1,1\n80,2,2\n",
        "tax,40,80\ndemand,1000,1000\n",
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_two_scenarios_are_two_rows(tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    frame = tc.read_table(tmp_path / "t.csv", model=tc.read_scenario(CARBON))
    assert frame["tax"].tolist() == [40, 80]
    assert "unit_cost" not in frame


def test_a_row_without_a_value_gets_a_notice(run, tmp_path):
    (tmp_path / "t.csv").write_text("name,tax\nlow,40\nSource: a survey,\n")
    assert "Row 3 gives no value" in run("sweep", "t.csv", *MODEL, "-o", "o.csv").err


def test_a_workbook_without_a_size_and_a_format_that_only_leaves_room_for_a_percent_sign(run):
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(["demand", "i2 (%)"])
    for rate in (5, 20):
        cell = openpyxl.cell.WriteOnlyCell(sheet, rate)
        cell.number_format = "0.0_%"
        sheet.append([1000, cell])
    book.save("t.xlsx")
    assert run("sweep", "t.xlsx", *PLAIN[:2], "-o", "o.csv").code == 0
    assert pd.read_csv("o.csv")["i2 (%)"].tolist() == ["5%", "20%"]


@pytest.mark.parametrize("suffix", ["md", "tex"])
def test_a_papers_table_keeps_codes_and_years(run, tmp_path, suffix):
    (tmp_path / "t.csv").write_text("code,year,ratio,demand\n007,2024,1.50,1000\n012,2025,2.123456789,2000\n")
    run("sweep", "t.csv", *PLAIN, "-o", f"o.{suffix}")
    tc.write_table(pd.DataFrame({"code": ["007"], "year": [2024]}), f"p.{suffix}")
    assert all(
        word in (tmp_path / f"o.{suffix}").read_text() for word in ("007", "2024", "1.50", "2.123456789", "2,000")
    )
    assert all(word in (tmp_path / f"p.{suffix}").read_text() for word in ("007", "2024"))


def test_parquets_types_come_through(run):
    ids, moment = [123456789012345678, 123456789012345679], datetime.datetime(2024, 1, 2, 3, 4)
    frame = pd.DataFrame(
        {"demand": [900.0, 1000.0], "key": ids, "month": pd.period_range("2024-01", periods=2, freq="M")}
    )
    frame = frame.assign(at=moment, zoned=pd.Timestamp(moment, tz="UTC"), flag=True, price=decimal.Decimal("1.10"))
    frame.assign(short=pd.Series([0.1, 0.2], dtype="float32")).to_parquet("t.parquet")
    assert [run("sweep", "t.parquet", *PLAIN, "-o", f"o.{kind}").code for kind in ("csv", "xlsx", "parquet")] == [0] * 3
    assert pd.read_parquet("o.parquet")[frame.columns].to_numpy().tolist() == frame.to_numpy().tolist()
    text = pd.read_csv("o.csv", dtype=str).iloc[0]
    assert (text["month"], text["price"], text["short"], text["flag"]) == ("2024-01", "1.10", "0.1", "True")
    rows = list(openpyxl.load_workbook("o.xlsx").active.values)
    assert [row[1] for row in rows[1:]] == list(map(str, ids))
    assert rows[1][2:5] == ("2024-01", moment, "2024-01-02 03:04:00+00:00")


@pytest.mark.parametrize(
    ("text", "key", "expected"),
    [
        ("name,max_order\nA,none\nB,200\n", "max_order", [0, 200]),
        ("max_order\n-\n200\n", "max_order", [0, 200]),
        ("id,rules\nA,n<=1\nS,n<=2\n", "rules", ["n<=1", "n<=2"]),
        ("name,S\nP1,5\nP2,6\n", "setup_cost", [5, 6]),
        ("Scenario,A,B\nD,900,950\nS,5,6\n", "setup_cost", [5, 6]),
        ("name,tonnes_per_unit_year (%)\na,20\nb,30\n", "tonnes_per_unit_year", [0.2, 0.3]),
    ],
)
def test_names_that_spell_a_symbol_and_cells_without_a_number(tmp_path, text, key, expected):
    (tmp_path / "t.csv").write_text(text)
    assert tc.read_table(tmp_path / "t.csv", model=tc.read_scenario(CARBON))[key].fillna(0).tolist() == expected


TABLE1 = EXAMPLES / "table1.toml"


def with_loss(cost, **tables):
    extension = tc.Extension(parameters={"loss": 0.5}, buyer_costs={"shrinkage": cost}, **tables)
    return tc.Scenario(tc.read_scenario(TABLE1), [extension])


@pytest.mark.parametrize(
    ("model", "notice"),
    [
        (with_loss("loss / 100 * P2 * order_quantity / 2"), "read as it stands"),
        (with_loss("0.01 * loss * P2 * Q / 2"), "read as it stands"),
        (with_loss("P2 * Q * loss / (2 * 100)"), "read as it stands"),
        (with_loss("P2 * Q / 2 * (1 - (100 - loss) / 100)"), "read as it stands"),
        (with_loss("lost / 100", quantities={"lost": "loss * P2 * Q / 2"}), "read as it stands"),
        (with_loss(lambda m: m.loss / 100 * m.P2 * m.Q / 2), "read as it stands"),
        (with_loss("loss * P2 * Q / 2"), "divided by 100, so 7 is read as 0.07"),
        (with_loss("P2 * Q / 2 - 50 * P2 * (1 - loss) * Q / 100"), "divided by 100"),
        (with_loss(lambda m: m.loss * m.P2 * m.Q / 2), "divided by 100"),
    ],
)
def test_a_parameter_under_a_percent_header_is_divided_by_100_once(model, notice):
    with pytest.warns(UserWarning, match=notice):
        swept = tc.sweep(pd.DataFrame({"demand": [1000, 1100], "loss (%)": [5, 7]}), model=model)
    assert swept["saving"].round(2).tolist() == [2.63, 17.02]


def test_percentage_points_read_back_from_our_own_results(run):
    cost = 'shrinkage = "loss / 100 * P2 * order_quantity / 2"'
    Path("m.toml").write_text(f"{TABLE1.read_text()}\n[parameters]\nloss = 0.5\n[buyer_costs]\n{cost}")
    Path("0.csv").write_text("demand,loss (%)\n1000,5\n1100,7\n")
    for source, target in itertools.pairwise(["0.csv", "1.xlsx", "2.parquet", "3.csv"]):
        done = run("sweep", source, "--model", "m.toml", "-o", target)
        assert (done.code, "again" in done.err) == (0, False)
    assert pd.read_csv("3.csv")["saving"].round(2).tolist() == [2.63, 17.02]


def test_a_parameter_that_may_be_scaled_twice_or_not_at_all_gets_a_notice():
    with pytest.warns(UserWarning, match="read as fractions"):
        swept = tc.sweep(pd.DataFrame({"loss (%)": [0.05]}), model=with_loss("loss * P2 * Q / 2"))
    assert swept["saving"].round(2).tolist() == [2.63]
    with pytest.warns(UserWarning, match="divides loss by 100 again"):
        tc.sweep(pd.DataFrame({"loss": ["5%"]}), model=with_loss("loss / 100 * P2 * Q / 2"))


@pytest.mark.parametrize(
    ("cost", "defect", "column"),
    [("defect * D * P1 * penalty / 100", 0.02, [2, 5]), ("defect * D * P1 * penalty", 0.005, [0.5, 1])],
)
def test_a_column_a_hundred_times_the_models_fraction_is_divided(cost, defect, column):
    extension = tc.Extension(parameters={"defect": defect, "penalty": 20}, buyer_costs={"scrap": cost})
    model = tc.Scenario(tc.read_scenario(TABLE1), [extension])
    with pytest.warns(UserWarning, match="is divided by 100"):
        swept = tc.sweep(pd.DataFrame({"defect (%)": column}), model=model)
    assert swept["total_cost"][0] == pytest.approx(tc.solve(model).cost.total)


DEMANDS = [1000, 1500, 2000]
INDEXES = {
    "range": pd.RangeIndex(1000, 2500, 500, name="demand"),
    "symbol": pd.Index(DEMANDS, float, name="D"),
    "categories": pd.CategoricalIndex(DEMANDS, name="demand"),
    "levels": pd.MultiIndex.from_arrays([["a", "b", "c"], DEMANDS], names=["name", "demand"]),
    "two keys": pd.MultiIndex.from_arrays([pd.RangeIndex(1000, 2500, 500), [5000] * 3], names=["demand", "A"]),
}


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_an_index_that_holds_an_input_is_read_and_kept(run, index):
    frame = pd.DataFrame({"i2": 0.05}, index)
    model = tc.read_scenario(TABLE1)
    savings = [1398.76, 5.30, 0]
    frame.to_parquet("in.parquet")
    assert run("sweep", "in.parquet", "--model", TABLE1, "-o", "out.csv").code == 0
    assert pd.read_csv("out.csv")["saving"].round(2).tolist() == savings
    assert tc.read_table("in.parquet", model=model)["demand"].tolist() == DEMANDS

    swept = tc.sweep(frame, model=model)
    assert swept["saving"].round(2).tolist() == savings
    assert (swept.index.equals(index), list(swept)[:2]) == (True, ["i2", "status"])
    tc.write_table(swept, "again.csv")
    assert tc.read_table("again.csv", model=model)["demand"].tolist() == DEMANDS
    assert tc.benchmark(frame, model=model, solvers="highs").rows["demand"].unique().tolist() == DEMANDS
    assert tc.solve_portfolio(frame, 1e9, model=model).table["saving"].round(2).tolist() == savings


def test_a_range_index_runs_on_through_a_long_file(tmp_path):
    pd.DataFrame({"i2": 0.05}, pd.RangeIndex(60_000, 0, -1, name="S")).to_parquet(tmp_path / "t.parquet")
    table = tc.read_table(tmp_path / "t.parquet", model=tc.read_scenario(TABLE1))
    assert table["setup_cost"].tolist() == list(range(60_000, 0, -1))


@pytest.mark.parametrize("name", ["D", "demand", "order_cots"])
def test_an_index_that_is_not_read_gets_a_notice(tmp_path, name):
    frame = pd.DataFrame({"demand": [1000, 1500]}, pd.RangeIndex(7, 9, name=name))
    with pytest.warns(UserWarning, match=f"index '{name}' is not read"):
        swept = tc.sweep(frame, model=tc.read_scenario(TABLE1))
    assert swept["saving"].round(2).tolist() == [1398.76, 5.30]
