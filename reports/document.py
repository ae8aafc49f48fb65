"""A small document model, written out as text, Markdown or LaTeX. All text is escaped, since some of it is users'."""

import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from tradecredit.models.errors import InputError, quote, suggest
from tradecredit.models.results.display import printable

from .escaping import latex_text, markdown_text
from .notation import number, symbol, typeset

SUFFIXES = {"text": ".txt", "markdown": ".md", "latex": ".tex"}
_FITTED = r"""\usepackage{graphicx}
% An indented equation, made smaller if it is wider than the page.
\newcommand{\fitted}[1]{\sbox0{\hspace*{1em}#1}\ifdim\wd0>\linewidth\resizebox{\linewidth}{!}{\usebox0}\else\usebox0\fi}"""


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


class Inline(NamedTuple):
    """Mathematics, as plain text and as LaTeX."""

    text: str
    latex: str


class Prose(NamedTuple):
    """A paragraph with mathematics in it."""

    parts: Sequence[str | Inline]

    def joined(self, escape: Callable[[str], str]) -> str:
        """The spaces at the ends of each stretch of words are kept."""
        return "".join(
            f"${part.latex}$" if isinstance(part, Inline) else " ".join(map(escape, part.split(" ")))
            for part in self.parts
        )


class Display(NamedTuple):
    """A displayed equation. Each of the `rows` on its right has its own sign."""

    left: Inline
    rows: Sequence[Inline]
    note: str = ""

    def aligned(self) -> str:
        note = rf" \qquad \text{{({latex_text(self.note)})}}" if self.note else ""
        return self.left.latex + " \\\\\n".join(f" &{row.latex}" for row in self.rows) + note

    def plain(self) -> str:
        right = "\n".join(row.text for row in self.rows).replace("\n", "\n   " + " " * len(self.left.text))
        return f"  {self.left.text} {right.lstrip()}" + (f"    [{self.note}]" if self.note else "")


Passage: TypeAlias = str | Heading | Table | Equation | Prose | Display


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
        elif isinstance(part, Display):
            yield part.plain()
        elif isinstance(part, Prose):
            words = "".join(each if isinstance(each, str) else each.text for each in part.parts)
            yield textwrap.fill(printable(words), 100, break_long_words=False)
        else:
            yield textwrap.fill(printable(part), 100)


def _aligned(equation: Equation | Display) -> str:
    if isinstance(equation, Display):
        return equation.aligned()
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
        elif isinstance(part, Prose):
            yield part.joined(markdown_text)
        elif isinstance(part, Equation | Display):
            yield f"$$\n\\begin{{aligned}}\n{_aligned(part)}\n\\end{{aligned}}\n$$"
        else:
            yield markdown_text(part)


def _latex(title: str, parts: Sequence[Passage]) -> Iterator[str]:
    yield "\\documentclass[fleqn]{article}\n\\usepackage{amsmath}\n\\usepackage[margin=2.2cm]{geometry}"
    yield _FITTED
    yield "\\setlength{\\parindent}{0pt}\n\\setlength{\\parskip}{6pt}\n\\sloppy\n\\begin{document}"
    yield f"\\section*{{{latex_text(title)}}}"
    for part in parts:
        if isinstance(part, Heading):
            yield f"\\subsection*{{{latex_text(part.text)}}}"
        elif isinstance(part, Table):
            yield latex_table(part.rows)
        elif isinstance(part, Prose):
            yield part.joined(latex_text)
        elif isinstance(part, Equation | Display):
            yield f"\\fitted{{$\\begin{{aligned}}\n{_aligned(part)}\n\\end{{aligned}}$}}"
        else:
            yield latex_text(part)
    yield "\\end{document}"


def check_format(name: str) -> None:
    if name not in SUFFIXES:
        raise InputError(f"Unknown format {quote(name)}. {suggest(str(name), SUFFIXES)}")


def render(title: str, parts: Sequence[Passage], format: str) -> str:
    check_format(format)
    return "\n\n".join({"text": _text, "markdown": _markdown, "latex": _latex}[format](title, parts)) + "\n"
