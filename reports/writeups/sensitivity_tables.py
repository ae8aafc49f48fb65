"""A sensitivity analysis for reading: its two tables as text, Markdown and LaTeX, and what they mean in words."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from tradecredit.files.tables.percentages import fractions
from tradecredit.models.inputs.chain import LABELS, SYMBOLS
from tradecredit.models.results.solution import Solution, Status
from tradecredit.models.scenarios.entries import PARTIES
from tradecredit.models.scenarios.scenario import Scenario
from tradecredit.reports.documents.document import markdown_table
from tradecredit.reports.documents.escaping import latex_maths, latex_text, markdown_text
from tradecredit.reports.documents.number_columns import figures_or_dashes, latex_number
from tradecredit.reports.mathematics.notation import latex_name
from tradecredit.studies.result_columns import result_row
from tradecredit.studies.sensitivity.elasticities import OUTCOMES, Kinks
from tradecredit.studies.sensitivity.ranges import are_ranges_proven
from tradecredit.studies.sensitivity.table import column_name
from tradecredit.studies.sensitivity.variations import OUT_OF_RANGE, values_of

from .sentences import gain

_PAGE_LINES, _PAGE_CHARACTERS = 62, 86  # in LaTeX's article class, at \scriptsize
_LONGEST_HEADING = 12
_PROVEN_FROM = "Same n from"
_SAMPLED_FROM = "Same n seen from"
_RANGE_DIGITS = 4  # as many as the search for them makes sure of


class Group(NamedTuple):
    """The rows of one input. The base case has no key."""

    key: str
    value: str
    rows: list[list[str]]


class Grouped(NamedTuple):
    header: list[str]
    groups: list[Group]
    has_statuses: bool

    def flat(self) -> list[list[str]]:
        """With each input named on its first row."""
        named = (
            [_short(group.key) if place == 0 else "", *row]
            for group in self.groups
            for place, row in enumerate(group.rows)
        )
        return [["Input", *self.header], *named]


def _short(key: str) -> str:
    return SYMBOLS.get(key, key).replace("_prime", "'") or "Base"


def _value(number: float, digits: int = 5) -> str:
    if not math.isfinite(number):
        return "-" if math.isnan(number) else f"{number}"
    short = float(f"{number:.{digits}g}")
    return f"{short:,.0f}" if 10**digits <= abs(short) < 1e12 else f"{short:,.{digits}g}"


def _percent(share: float) -> str:
    return "-" if math.isnan(share) else f"{round(100 * share, 1) + 0.0:+.1f}%"


def grouped_rows(table: pd.DataFrame, base: Solution, scenario: Scenario, digits: int | None) -> Grouped:
    """The base case, then each input's rows. A row that is not `optimal` shows its status."""
    first = pd.DataFrame([result_row(base, figures=True)]).rename(columns=column_name).assign(input="")
    frame = pd.concat([first, table], ignore_index=True)

    def figures(name: str, sign: int = 1) -> list[str]:
        return figures_or_dashes(sign * frame[name].to_numpy(float, na_value=math.nan), digits)

    columns = [
        ("Change", ["" if math.isnan(share) else f"{100 * share:+g}%" for share in frame["change"]]),
        ("Value", ["", *map(_value, table["value"])]),
        *(
            (title, figures(name))
            for title, name in (("n", "n"), ("Q", "order_quantity"), ("Credit days", "credit_days"))
        ),
        *((name, figures(column_name(name))) for name in scenario.extension.decisions),
        (gain(base).split()[0].capitalize(), figures("saving")),
    ]
    for party, owner in zip(PARTIES, ("Buyer's", "Manuf.'s"), strict=True):
        measure = base.measure(party)
        columns.append((f"{owner} {measure}", figures(f"{party}_cost", -1 if measure == "profit" else 1)))
        columns.append(("vs base", ["", *map(_percent, table[f"{party}_change"])]))
    if has_statuses := bool((frame["status"] != Status.OPTIMAL).any()):
        columns.append(("Status", [str(each).replace("optimal", "").replace("_", " ") for each in frame["status"]]))
    rows = zip(frame["input"], zip(*(cells for _, cells in columns), strict=True), strict=True)
    known = values_of(scenario)
    groups = [
        Group(key, _value(known.get(key, math.nan)), [list(cells) for _, cells in found])
        for key, found in itertools.groupby(rows, lambda row: row[0])
    ]
    return Grouped([title for title, _ in columns], groups, has_statuses)


def _outcome_names(base: Solution) -> dict[str, str]:
    return dict(zip(OUTCOMES, (f"total {base.measure('total')}", gain(base), "order", "credit period"), strict=True))


def _has_ranges(local: pd.DataFrame) -> bool:
    return "n_from" in local and bool(local["n_from"].notna().any())


def local_rows(local: pd.DataFrame, base: Solution, scenario: Scenario) -> list[list[str]]:
    """The elasticities, and the ranges of n if they were sought."""
    has_ranges = _has_ranges(local)
    header = ["Input", *map(str.capitalize, _outcome_names(base).values())]
    if has_ranges:
        header += [_PROVEN_FROM if are_ranges_proven(scenario) else _SAMPLED_FROM, "to"]
    rows = [header]
    for key, row in local.iterrows():
        slopes = ("-" if math.isnan(row[name]) else f"{round(row[name], 3) + 0.0:.3f}" for name in OUTCOMES)
        ends = [_value(row[end], _RANGE_DIGITS) for end in ("n_from", "n_to") if has_ranges]
        rows.append([_short(str(key)), *slopes, *ends])
    return rows


def notes(local: pd.DataFrame, kinks: Kinks, base: Solution, scenario: Scenario) -> Iterator[str]:
    """What the elasticities and the ranges mean, and why any is undefined."""
    if base.status != Status.OPTIMAL:
        yield f"There are no elasticities, since the base case is {base.status}, not optimal. {base.message}".strip()
        return
    names = _outcome_names(base)
    yield "An elasticity is the change in a result, in percent, when the input rises by 1% and the integers are held."
    assert base.saving is not None
    if base.saving.total < 0 or (base.shown_total(base.cost) or 0) < 0:
        yield "Where a result is negative, its change is in percent of its size, so a rise is still positive."
    known = values_of(scenario)
    if negative := [str(key) for key in local.index if known[str(key)] < 0]:
        yield f"As in the table of changes, 1% more takes a negative value further below 0: {', '.join(negative)}."
    if (sizes := local["saving"].abs()).max() > 0:
        slope = float(local["saving"][key := str(sizes.idxmax())])
        way = -1 if kinks.one_sided.get(key) == "fall" else 1
        move = f"1% {'more' if way > 0 else 'less'} {'raises' if slope * way > 0 else 'lowers'} it"
        yield f"The {names['saving']} is most sensitive to {key}: {move} by about {abs(slope):.3g}%."
    if _has_ranges(local):
        if are_ranges_proven(scenario):
            yield f"n = {base.n} stays optimal between the two values on the right, while all else stays as it is."
        else:
            yield (
                f"n = {base.n} was optimal at each value that was tried between the two on the right. That is no "
                "proof: n may change and change back between two tries, and none went beyond a factor of 1,000."
            )
        yield "The elasticities may hold over much less: the saving has a corner wherever the baseline's m changes."
    yield from _kink_notes(kinks, names)
    zeros = [name for name in OUTCOMES if not result_row(base)[name]]
    yield from (f"The {names[name]} is 0, so its elasticities are undefined." for name in zeros)
    missing = local[[name for name in OUTCOMES if name not in zeros]].isna().any(axis=1)
    if keys := [str(key) for key in local.index[missing] if key not in kinks.undefined]:
        yield f"For {', '.join(keys)}, no optimum with the same integers was proven nearby, so some are undefined."


def _kink_notes(kinks: Kinks, names: Mapping[str, str]) -> Iterator[str]:
    for key, outcomes in kinks.undefined.items():
        listed = " and the ".join(names[name] for name in outcomes)
        yield f"At this {key} there is a kink or a jump in the {listed}, which leaves the elasticity undefined."
    ways = {way: [_short(key) for key in kinks.one_sided if kinks.one_sided[key] == way] for way in ("rise", "fall")}
    if moves := [f"a {way} in {', '.join(keys)}" for way, keys in ways.items() if keys]:
        yield (
            "The base case lies on a kink, such as a tie between two values of the baseline's m, or at the end of a "
            f"range. So the elasticities are one-sided for {', and for '.join(moves)}."
        )


def marks(table: pd.DataFrame, fixed: Sequence[str]) -> Iterator[str]:
    """Why a row has no answer, or an input no rows."""
    for row in table[table["error"].notna()].to_dict("records"):
        is_outside = row["status"] == OUT_OF_RANGE  # then the advice on mending a file does not apply
        verdict = (
            f"is out of range: {row['error'].split('. ')[0].rstrip('.')}." if is_outside else f"failed: {row['error']}"
        )
        yield f"{row['input']} at {100 * row['change']:+g}% {verdict}"
    if fixed:
        yield f"Left out, since no percentage changes 0 or infinity: {', '.join(fixed)}."


def share_notes(table: pd.DataFrame, scenario: Scenario) -> Iterator[str]:
    """Name the rows that take a parameter which seems to be a share or a probability outside 0 to 1."""
    for key in (name for name in fractions(scenario) if scenario.parameters[name] > 0):
        rows = table[(table["input"] == key) & (table["status"] != OUT_OF_RANGE)]
        outside = rows[~rows["value"].between(0, 1)]
        if len(outside):
            pairs = zip(outside["value"], outside["change"], strict=True)
            places = " and ".join(f"{100 * value:g}% at {100 * change:+g}%" for value, change in pairs)
            yield (
                f"{key} goes from {100 * scenario.parameters[key]:g}% to {places}. If it is a share or a probability, "
                "which lies between 0 and 100%, such a row has no meaning."
            )


def as_markdown(grouped: Grouped, local: Sequence[Sequence[str]], remarks: Sequence[str]) -> str:
    tables = (markdown_table(rows, [i > 0 for i in range(len(rows[0]))]) for rows in (grouped.flat(), local))
    return "\n\n".join([*tables, " ".join(map(markdown_text, remarks))]) + "\n"


def as_latex(grouped: Grouped, local: Sequence[Sequence[str]], remarks: Sequence[str]) -> str:
    """Tables that each fit a page: a long or a wide one is split."""
    parts = [_tabular(grouped, columns, groups) for columns in _by_width(grouped) for groups in _by_height(grouped)]
    body = [[_symbol(row[0].replace("'", "_prime")), *map(latex_number, row[1:])] for row in local[1:]]
    lines = [" & ".join(row) + r" \\" for row in body]
    for start in range(0, len(lines), _PAGE_LINES - 3):
        parts.append(_ruled("l" + "r" * (len(local[0]) - 1), local[0], lines[start : start + _PAGE_LINES - 3]))
    parts.append(" ".join(map(latex_text, remarks)))
    opening = "% Needs \\usepackage{booktabs} and amsmath\n{\\scriptsize\\setlength{\\tabcolsep}{3pt}\n\\noindent\n"
    return opening + "\n\n\\bigskip\\noindent\n".join(parts) + "\\par}\n"


def _symbol(name: str) -> str:
    return f"${latex_maths(latex_name(name))}$"


def _heading(title: str) -> str:
    if title in ("n", "Q"):
        return f"${title}$"
    if title in (_PROVEN_FROM, _SAMPLED_FROM):
        words = ["Same n", title.removeprefix("Same n ")]
    else:
        words = title.replace("_", "_ ").split()
    lines = (
        word[start : start + _LONGEST_HEADING] for word in words for start in range(0, len(word), _LONGEST_HEADING)
    )
    return r"\shortstack[r]{" + r"\\".join(rf"\strut {latex_text(line)}" for line in lines) + "}"


def _ruled(alignment: str, header: Sequence[str], body: Sequence[str]) -> str:
    head = " & ".join(map(_heading, header)) + r" \\"
    return "\n".join(
        [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]
    )


def _by_width(grouped: Grouped) -> Iterator[list[int]]:
    """The columns of each table. Each begins with the change and the value."""
    rows = [row for group in grouped.groups for row in group.rows]
    words = [min(max(map(len, title.replace("_", "_ ").split())), _LONGEST_HEADING) for title in grouped.header]
    widths = [2 + max(word, *(len(row[j]) for row in rows)) for j, word in enumerate(words)]
    columns = [0, 1]
    for j in range(2, len(widths) - grouped.has_statuses):
        needed = widths[j] + (widths[j + 1] if grouped.header[j + 1 : j + 2] == ["vs base"] else 0)
        if sum(widths[each] for each in columns) + needed > _PAGE_CHARACTERS and grouped.header[j] != "vs base":
            yield columns
            columns = [0, 1]
        columns.append(j)
    yield columns


def _by_height(grouped: Grouped) -> Iterator[list[Group]]:
    pieces = [
        group._replace(rows=group.rows[start : start + _PAGE_LINES - 3])
        for group in grouped.groups
        for start in range(0, len(group.rows), _PAGE_LINES - 3)
    ]
    page: list[Group] = []
    for piece in pieces:
        if sum(len(each.rows) + 1.4 for each in (*page, piece)) > _PAGE_LINES and page:
            yield page
            page = []
        page.append(piece)
    yield page


def _tabular(grouped: Grouped, columns: Sequence[int], groups: Sequence[Group]) -> str:
    body = []
    for key, value, rows in groups:
        if key:
            words = f"{latex_text(LABELS[key][0].partition(',')[0])}, " if key in LABELS else ""
            title = f"{words}{_symbol(SYMBOLS.get(key, key))} = {latex_number(value)}"
            body.append(rf"\addlinespace[3pt]\multicolumn{{{len(columns)}}}{{l}}{{{title}}} \\")
        for row in rows:
            cells = ["Base" if j == 0 and not key else latex_number(row[j]) for j in columns]
            status = row[-1] if grouped.has_statuses else ""
            if status == Status.FEASIBLE:
                cells[0] = f"(unproven) {cells[0]}"
            elif status:
                cells[2:] = [rf"\multicolumn{{{len(columns) - 2}}}{{l}}{{{status}}}"]
            body.append(" & ".join(cells) + r" \\")
    return _ruled("r" * len(columns), [grouped.header[j] for j in columns], body)
