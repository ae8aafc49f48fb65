"""Tables as people save them, and the tables that we write."""

import csv
import datetime
import io
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from conftest import rows_of

from tradecredit.files.tables import table_reader as reading

HEADER = ["id", "D", "P", "P1", "P2", "A", "S", "h1'", "h2'", "i1", "i2"]
ROWS = [
    ["007", "1000", "6000", "200", "500", "5000", "20000", "100", "150", "0.05", "0.2"],
    ["Café", "1000", "3200", "10", "12", "25", "400", "3", "3.8", "0.1", "0.1"],
]
TOTALS = pytest.approx([73949.7103147, 1903.28663107])
US = [["007", "1,000", "6,000", "$200", "$500.00", "$5,000", "20 000", "100", "150", "5%", "20 %"], ROWS[1]]
GERMAN = [
    ["007", "1.000", "6.000", "200 €", "500,00 €", "5.000", "20.000", "100", "150", "0,05", "20%"],
    [cell.replace(".", ",") for cell in ROWS[1]],
]
WORDY = ["id", " Demand (units/year)", "PRODUCTION RATE", "Unit-Cost [$]", "unitPrice", "Order cost ($)", *HEADER[6:]]


def text(rows, delimiter=","):
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter).writerows(rows)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


@pytest.fixture
def sweep(run):
    def go(content, *arguments, output="out.csv"):
        Path("in.dat").write_bytes(content.encode() if isinstance(content, str) else content)
        return run("sweep", "in.dat", "-o", output, "--solver", "closed-form", *arguments)

    return go


CLEAN = text([HEADER, *ROWS])
TYPED = [[row[0], *map(float, row[1:])] for row in ROWS]
SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": text([HEADER, *ROWS], "\t").encode("utf-16"),
    "code page": text([HEADER, *GERMAN], ";").encode("cp1252"),
    "quoted decimal commas": text([HEADER, *GERMAN]),
    "separators and signs": text([HEADER, *US]),
    "headers": text([WORDY, *ROWS]),
    "titles and blanks": "sep=,\nPlan; for 2027\n\n"
    + text([["", *r, "", ""] for r in (HEADER, ROWS[0], [], ROWS[1], [])]),
    "old mac": CLEAN.replace("\r\n", "\r"),
    "percent header": text([[*HEADER[:9], "i1 (%)", "i2 %"], [*ROWS[0][:9], "5", "20"], [*ROWS[1][:9], "10", "10%"]]),
    "xlsx": workbook(notes=[["read me"]], data=[["Title"], [], HEADER, TYPED[0], [], GERMAN[1]]),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_files_as_people_save_them_give_the_clean_result(sweep, content):
    done = sweep(content)
    assert done.code == 0, done.err
    rows = rows_of("out.csv")
    assert [float(row["total_cost"]) for row in rows] == TOTALS
    assert [row["id"] for row in rows] == ["007", "Café"]
    for suffix in ("csv", "xlsx"):  # and what we write reads back the same
        sweep(content, output=f"first.{suffix}")
        sweep(Path(f"first.{suffix}").read_bytes())
        assert [float(row["total_cost"]) for row in rows_of("out.csv")] == TOTALS


def test_a_lone_thousands_separator_needs_the_flag(sweep):
    content = text([HEADER, ["x", "1,000", *ROWS[0][2:9], "5%", "20%"]], ";")
    done = sweep(content)
    assert (done.code, "row 2, column D" in done.err, "--decimal" in done.err) == (2, True, True)
    for mark, demand in ((".", "1000"), (",", "1")):
        assert sweep(content, "--decimal", mark).code == 0
        assert rows_of("out.csv")[0]["D"] == demand


def test_evidence_for_the_decimal_mark_may_come_late(sweep, monkeypatch):
    monkeypatch.setattr(reading, "_CELLS_A_CHUNK", 22)
    assert sweep(text([HEADER, *[["x", "1.000", *ROWS[0][2:9], "5%", "20%"]] * 5, GERMAN[1]], ";")).code == 0
    assert [float(row["total_cost"]) for row in rows_of("out.csv")[-2:]] == TOTALS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text([[*HEADER, "max_credit_day"], *ROWS]), "Did you mean max_credit_days?"),
        (text([[*HEADER, "Maximum order quantity"], *ROWS]), "Did you mean max_order?"),
        (text([[*HEADER, "demand"], *ROWS]), "both give demand"),
        (text([[*HEADER, "max_order", "max_order"], *ROWS]), "both give max_order"),
        (text([HEADER[:-1], *ROWS]), "Missing column: buyer_capital_rate"),
        (text([["id", "D (per month)", *HEADER[2:]], *ROWS]), "per month"),
        (text([[*HEADER[:-1], "i2 (%)"], *ROWS]), "ambiguous"),
        (text([HEADER]), "no rows"),
        ("a,b\n1,2\n", "no header"),
        (CLEAN + '"open,1,2\n' + CLEAN, "row 4: a quote is never closed"),
        ("x" * 1_100_000, "line of over"),
        (b"PK\x03\x04 broken", "not a readable xlsx"),
        (workbook(a=[HEADER, *TYPED], b=[HEADER, *TYPED]), "--sheet"),
    ],
    ids=range(13),
)
def test_a_table_that_cannot_be_trusted_is_refused_whole(sweep, content, message):
    Path("out.csv").write_text("earlier")
    done = sweep(content)
    assert (done.code, Path("out.csv").read_text()) == (2, "earlier")
    assert message in done.err


def test_keep_and_sheet(sweep):
    assert sweep(text([[*HEADER, "max_credit_day"], [*ROWS[0], "09"]]), "--keep", "max_credit_day").code == 0
    assert rows_of("out.csv")[0]["max_credit_day"] == "09"
    assert sweep(workbook(a=[HEADER, TYPED[0]], b=[HEADER, TYPED[1]]), "--sheet", "B").code == 0
    assert rows_of("out.csv")[0]["id"] == "Café"


def test_bad_rows_name_their_row_and_column_and_lose_nothing(sweep):
    bad = [["a", "12 apples", *ROWS[0][2:]], ["b", *ROWS[0][1:10], "20"], ["c", "1", "000", *ROWS[0][2:]], ["d", "5"]]
    done = sweep(text([HEADER, [], *bad, *ROWS, ["Total", *ROWS[0][1:]]]))
    rows = rows_of("out.csv")
    assert done.code == 1
    starts = ["row 3, column D", "row 4, column i2", "row 5", "row 6, column P", "", "", "row 9"]
    assert [row["error"].partition(":")[0] for row in rows] == starts
    assert [float(row["total_cost"]) for row in rows if row["status"] == "optimal"] == TOTALS
    assert rows[0]["D"] == "12 apples"


def test_a_formula_without_a_value_is_never_a_blank_limit(sweep):
    assert sweep(workbook(data=[[*HEADER, "alpha"], [*TYPED[0], "=1/4"]])).code == 1
    assert "=1/4" in rows_of("out.csv")[0]["error"]


def test_text_stays_text_and_numbers_stay_numbers(sweep):
    notes = ["=1+1", "@SUM(A1)", "-5", '+cmd|"x"', "http://example.org", "two\nlines"]
    content = text([[*HEADER, "=note", "status"], *([*ROWS[0], note, "mine"] for note in notes)])
    for suffix in ("csv", "xlsx", "parquet"):
        assert sweep(content, output=f"out.{suffix}").code == 0
    assert [row["'=note"] for row in rows_of("out.csv")] == ["'=1+1", "'@SUM(A1)", "-5", '\'+cmd|"x"', *notes[4:]]
    sheet = openpyxl.load_workbook("out.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["L"]] == [(note, "s") for note in ["=note", *notes]]
    assert [cell.value for cell in sheet[2]][:2] == ["007", 1000]
    stored = pd.read_parquet("out.parquet")
    assert stored.loc[0, ["id", "D", "=note", "input_status", "status", "n"]].tolist() == [
        "007",
        1000,
        "=1+1",
        "mine",
        "optimal",
        1,
    ]


def test_spreadsheet_dates_pass_through(sweep):
    content = workbook(data=[[*HEADER, "when"], [*TYPED[0], datetime.datetime(2026, 3, 1)]])
    sweep(content)
    sweep(content, output="out.xlsx")
    assert rows_of("out.csv")[0]["when"] == "2026-03-01"
    assert openpyxl.load_workbook("out.xlsx").active["L2"].value == datetime.datetime(2026, 3, 1)


def test_the_output_never_replaces_the_input_and_limits_are_quick(run):
    Path("in.csv").write_text(CLEAN, encoding="utf-8")
    Path("link.csv").symlink_to("in.csv")
    assert "is the input" in run("sweep", "in.csv", "-o", "link.csv").err
    with open("huge.csv", "wb") as file:
        file.truncate(5 * 10**9)
    assert "limit of 4,000 MB" in run("sweep", "huge.csv", "-o", "out.csv").err
