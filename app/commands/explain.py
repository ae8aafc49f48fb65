"""`tradecredit explain`."""

from tradecredit.reports.explain import explain as worked_solution

from . import options


def explain(
    file: options.ScenarioFile,
    form: options.Format = "text",
    settings: options.Settings = None,
    rules: options.Rules = None,
    operating_rules: options.OperatingRules = None,
    goal: options.Goal = None,
    encoding: options.Encoding = None,
    row: options.Row = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    keep: options.Keep = None,
) -> None:
    """Print the worked solution, step by step."""
    scenario = options.scenario(
        file,
        options.Changes(settings, rules, operating_rules, goal),
        options.reading(encoding, row, sheet, decimal, keep),
    )
    print(worked_solution(scenario, format=form), end="")
