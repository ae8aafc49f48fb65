"""Arguments and steps that several commands share."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tradecredit.files.scenarios import apply_settings, read_values
from tradecredit.models.errors import InputError
from tradecredit.models.scenario import Scenario, make_scenario

ScenarioFile = Annotated[Path, typer.Argument(metavar="FILE", help="A scenario in TOML or JSON.")]
Solver = Annotated[str, typer.Option(metavar="NAME", help="auto, ipopt, scip, highs, closed-form or paper.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change an input or add a limit. Repeatable.")
]
Rules = Annotated[
    list[str] | None,
    typer.Option("--rule", metavar="TEXT", help='A deal term, such as "n * order_quantity <= 1200". Repeatable.'),
]
OperatingRules = Annotated[
    list[str] | None,
    typer.Option("--operating-rule", metavar="TEXT", help="A rule that binds the no-deal baseline too. Repeatable."),
]
TimeLimit = Annotated[float | None, typer.Option(metavar="S", help="Seconds for one solve; 60 by default.")]
Json = Annotated[bool, typer.Option("--json", help="Print strict JSON.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The file's encoding, such as cp1250.")]
Folder = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")]
Seed = Annotated[int, typer.Option(metavar="S", help="The same seed gives the same draws.")]
Format = Annotated[str, typer.Option("--format", metavar="NAME", help="text, markdown or latex.")]
Output = Annotated[Path, typer.Option("--output", "-o", metavar="OUT", help="A .csv, .xlsx or .parquet file.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of an xlsx file.")]
Decimal = Annotated[str | None, typer.Option(metavar="MARK", help="The decimal mark, . or , if the table hides it.")]
Keep = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Pass this column through although it resembles a key.")
]

if TYPE_CHECKING:
    import pandas as pd

    from tradecredit.files.columns import Layout


def scenario_values(
    file: Path, settings: list[str] | None, rules: list[str] | None, operating: list[str] | None, encoding: str | None
) -> dict[str, Any]:
    """A scenario file's values with the command line's changes."""
    values = read_values(file, encoding)
    apply_settings(values, settings or ())
    for key, texts in (("rules", rules), ("operating_rules", operating)):
        if texts:
            given = values.get(key, [])
            values[key] = [*(given if isinstance(given, list) else [given]), *texts]
    return values


def scenario(
    file: Path, settings: list[str] | None, rules: list[str] | None, operating: list[str] | None, encoding: str | None
) -> Scenario:
    return make_scenario(scenario_values(file, settings, rules, operating, encoding))


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def whole_table(
    file: Path, sheet: str | None, encoding: str | None, decimal: str | None, keep: list[str] | None, most: int
) -> "tuple[pd.DataFrame, Layout]":
    """A table in memory, for a study that takes at most `most` rows."""
    import pandas as pd

    from tradecredit.files.columns import PROBLEM
    from tradecredit.files.tables import open_table

    table = open_table(file, sheet, encoding)
    layout, pieces = table.layout(keep or (), decimal), []
    for piece in table.chunks():
        pieces.append(piece)
        if sum(map(len, pieces)) > most:
            raise InputError(f"{file} has over {most:,} rows, the limit for this command. Split it.")
    return pd.concat(pieces).fillna({PROBLEM: ""}), layout
