"""`tradecredit explain`."""

from tradecredit.reports.explain import explain as worked_solution

from . import options


def explain(
    file: options.ScenarioFile,
    form: options.Format = "text",
    settings: options.Settings = None,
    rules: options.Rules = None,
    operating_rules: options.OperatingRules = None,
    encoding: options.Encoding = None,
) -> None:
    """Print the worked solution, step by step."""
    print(worked_solution(*options.scenario(file, settings, rules, operating_rules, encoding), form), end="")
