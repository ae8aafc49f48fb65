"""A small document model, written out as text, Markdown or LaTeX. All text is escaped, since some of it is users'."""

import re
import textwrap
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from tradecredit.models.errors import InputError, quote, suggest
from tradecredit.models.results.display import printable

from .notation import number, symbol, typeset

SUFFIXES = {"text": ".txt", "markdown": ".md", "latex": ".tex"}


class Heading(NamedTuple):
    text: str


class Table(NamedTuple):
    """The first row is the header. Columns after the first are set to the right."""

    rows: Sequence[Sequence[str]]


class Equation(NamedTuple):
    """`name = formula`, whose result is `values[name]`."""

    name: str
    formula: str
    values: Mapping[str, float]
    source: str = ""

    def lines(self, latex: bool) -> tuple[str, list[str]]:
        """The left side, and the right sides: the formula, the numbers substituted, and the result."""
        sides = [typeset(self.formula, latex), typeset(self.formula, latex, self.values)]
        return symbol(self.name, latex), list(dict.fromkeys([*sides, number(self.values[self.name], latex)]))


Passage: TypeAlias = str | Heading | Table | Equation

_MARKS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_ACCENTS = dict(zip(_MARKS, "`'^~=u.\"rHvc", strict=True))
_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {"[": "{[}", "]": "{]}", "*": "{*}", "-": "-{}", "`": r"\textasciigrave{}"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", '"': r"\texttt{\char34}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "≤": r"$\le$", "≥": r"$\ge$"}
_LATEX |= {c: f"\\{name}{{}}" for c, name in zip("ßøØæÆłŁ", ("ss", "o", "O", "ae", "AE", "l", "L"), strict=True)}
_LATEX |= {"\N{EN DASH}": "--", "\N{EM DASH}": "---", "\N{RIGHT SINGLE QUOTATION MARK}": "'"}


def latex_text(text: str) -> str:
    """Text that any LaTeX engine sets as text. pdfLaTeX shows a character that it has no glyph for by its number."""

    def escape(c: str) -> str:
        if c in _LATEX or c.isascii():
            return _LATEX.get(c, c)
        base, *marks = list(unicodedata.normalize("NFD", c))
        if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
            return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
        return rf'\ifdefined\Umathchar\symbol{{"{ord(c):X}}}\else{{[U+{ord(c):04X}]}}\fi{{}}'

    return re.sub(r"-\{\}(?!-)", "-", "".join(map(escape, unicodedata.normalize("NFC", printable(text)))))


def markdown_text(text: str) -> str:
    text = printable(text).strip().replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*\[\]#|$~]|(?<![A-Za-z0-9])_|_(?![A-Za-z0-9])|(?<=\w):(?=//)", r"\\\g<0>", text)


def latex_table(rows: Sequence[Sequence[str]]) -> str:
    lines = [" & ".join(map(latex_text, row)) + r" \\" for row in rows]
    opening = rf"\begin{{tabular}}{{l{'r' * (len(rows[0]) - 1)}}}"
    return "\n".join([opening, r"\hline", lines[0], r"\hline", *lines[1:], r"\hline", r"\end{tabular}"])


def _padded(rows: Sequence[Sequence[str]], numeric: Sequence[bool] | None = None) -> list[list[str]]:
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    right = numeric or [i > 0 for i in range(len(widths))]
    return [[(cell.rjust if right[i] else cell.ljust)(widths[i]) for i, cell in enumerate(row)] for row in rows]


def _text(title: str, parts: Sequence[Passage]) -> Iterator[str]:
    yield f"{printable(title)}\n{'=' * min(len(title), 100)}"
    for part in parts:
        if isinstance(part, Heading):
            yield f"{part.text}\n{'-' * len(part.text)}"
        elif isinstance(part, Table):
            rows = _padded([[*map(printable, row)] for row in part.rows])
            yield "\n".join("  " + "  ".join(row).rstrip() for row in rows)
        elif isinstance(part, Equation):
            left, (first, *rest) = part.lines(latex=False)
            lines = [f"  {left} = {first}" + (f"    [{part.source}]" if part.source else "")]
            yield "\n".join(lines + [f"  {' ' * len(left)} = {side}" for side in rest])
        else:
            yield textwrap.fill(printable(part), 100)


def _aligned(equation: Equation) -> str:
    left, (first, *rest) = equation.lines(latex=True)
    source = rf" \qquad \text{{({equation.source})}}" if equation.source else ""
    return " \\\\\n".join([f"{left} &= {first}{source}", *(f"&= {side}" for side in rest)])


def markdown_table(rows: Sequence[Sequence[str]], numeric: Sequence[bool]) -> str:
    head, *body = _padded([[*map(markdown_text, row)] for row in rows], numeric)
    rule = ["-" * (len(cell) - 1) + (":" if right else "-") for cell, right in zip(head, numeric, strict=True)]
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, rule, *body))


def _markdown(title: str, parts: Sequence[Passage]) -> Iterator[str]:
    yield f"# {markdown_text(title)}"
    for part in parts:
        if isinstance(part, Heading):
            yield f"## {markdown_text(part.text)}"
        elif isinstance(part, Table):
            yield markdown_table(part.rows, [i > 0 for i in range(len(part.rows[0]))])
        elif isinstance(part, Equation):
            yield f"$$\n\\begin{{aligned}}\n{_aligned(part)}\n\\end{{aligned}}\n$$"
        else:
            yield markdown_text(part)


def _latex(title: str, parts: Sequence[Passage]) -> Iterator[str]:
    yield "\\documentclass[fleqn]{article}\n\\usepackage{amsmath}\n\\usepackage[margin=2.2cm]{geometry}"
    yield "\\setlength{\\parindent}{0pt}\n\\setlength{\\parskip}{6pt}\n\\sloppy\n\\begin{document}"
    yield f"\\section*{{{latex_text(title)}}}"
    for part in parts:
        if isinstance(part, Heading):
            yield f"\\subsection*{{{latex_text(part.text)}}}"
        elif isinstance(part, Table):
            yield latex_table(part.rows)
        elif isinstance(part, Equation):
            yield f"\\hspace*{{1em}}$\\begin{{aligned}}\n{_aligned(part)}\n\\end{{aligned}}$"
        else:
            yield latex_text(part)
    yield "\\end{document}"


def check_format(name: str) -> None:
    if name not in SUFFIXES:
        raise InputError(f"Unknown format {quote(name)}. {suggest(str(name), SUFFIXES)}")


def render(title: str, parts: Sequence[Passage], format: str) -> str:
    check_format(format)
    return "\n\n".join({"text": _text, "markdown": _markdown, "latex": _latex}[format](title, parts)) + "\n"
