"""A small document model, written out as text, Markdown or LaTeX. All text is escaped, since some of it is users'."""

import itertools
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from tradecredit.models.errors import InputError, quote, suggest
from tradecredit.models.results.display import printable
from tradecredit.reports.mathematics.formula_printer import worked
from tradecredit.reports.mathematics.notation import number, symbol

from . import latex_layout
from .escaping import latex_maths, latex_text, markdown_text

SUFFIXES = {"text": ".txt", "markdown": ".md", "latex": ".tex"}


class Heading(NamedTuple):
    text: str


class Inline(NamedTuple):
    """Mathematics, as plain text and as LaTeX."""

    text: str
    latex: str


class Table(NamedTuple):
    """The first row is the header. The first columns hold `words`, and the others are set to the right."""

    rows: Sequence[Sequence[str | Inline]]
    words: int = 1

    @property
    def numeric(self) -> list[bool]:
        return [place >= self.words for place in range(len(self.rows[0]))]


class Equation(NamedTuple):
    """`name = formula`, whose result is `values[name]`."""

    name: str
    formula: str
    values: Mapping[str, float]
    source: str = ""

    def lines(self, latex: bool) -> tuple[str, list[str]]:
        """The left side, and the right sides: the formula, the numbers substituted, and the result."""
        sides = [worked(self.formula, latex), worked(self.formula, latex, self.values)]
        return symbol(self.name, latex), list(dict.fromkeys([*sides, number(self.values[self.name], latex)]))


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
    """A displayed equation. Each of the `rows` on its right has its own sign. One note goes with the last row."""

    left: Inline
    rows: Sequence[Inline]
    note: str | Sequence[str] = ""

    def noted(self) -> list[tuple[Inline, str]]:
        notes = [*[""] * (len(self.rows) - 1), self.note] if isinstance(self.note, str) else self.note
        return list(zip(self.rows, notes, strict=True))

    def aligned(self, escape: Callable[[str], str]) -> str:
        rows = (f" &{row.latex}" + (rf" && \text{{({escape(note)})}}" if note else "") for row, note in self.noted())
        return self.left.latex + " \\\\\n".join(rows)

    def plain(self) -> str:
        right = "\n".join(row.text + (f"    [{printable(note)}]" if note else "") for row, note in self.noted())
        return f"  {self.left.text} " + right.lstrip().replace("\n", "\n   " + " " * len(self.left.text))


Passage: TypeAlias = str | Heading | Table | Equation | Prose | Display


def _cells(rows: Sequence[Sequence[str | Inline]], escape: Callable[[str], str]) -> list[list[str]]:
    return [[f"${cell.latex}$" if isinstance(cell, Inline) else escape(cell) for cell in row] for row in rows]


def latex_table(rows: Sequence[Sequence[str]]) -> str:
    """Typeset a short table, with words in its first column and numbers in the others."""
    return latex_layout.tabular(_cells(rows, latex_text), "l" + "r" * (len(rows[0]) - 1))


def _plain_cells(table: Table) -> list[list[str]]:
    return [[printable(cell.text if isinstance(cell, Inline) else cell) for cell in row] for row in table.rows]


def _table_on_pages(table: Table) -> str:
    lengths = [[len(cell) for cell in row] for row in _plain_cells(table)]
    alignment = "".join("r" if is_numeric else "l" for is_numeric in table.numeric)
    return latex_layout.table(_cells(table.rows, latex_text), lengths, alignment)


def _padded(rows: Sequence[Sequence[str]], right: Sequence[bool]) -> list[list[str]]:
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    return [[(cell.rjust if right[i] else cell.ljust)(widths[i]) for i, cell in enumerate(row)] for row in rows]


def _text(title: str, parts: Sequence[Passage]) -> Iterator[str]:
    yield f"{printable(title)}\n{'=' * min(len(title), 100)}"
    for part in parts:
        if isinstance(part, Heading):
            yield f"{part.text}\n{'-' * len(part.text)}"
        elif isinstance(part, Table):
            rows = _padded(_plain_cells(part), part.numeric)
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


def _aligned(equation: Equation | Display, escape: Callable[[str], str]) -> str:
    if isinstance(equation, Display):
        return equation.aligned(escape)
    left, (first, *rest) = equation.lines(latex=True)
    source = rf" \qquad \text{{({equation.source})}}" if equation.source else ""
    return " \\\\\n".join([f"{left} &= {first}{source}", *(f"&= {side}" for side in rest)])


def markdown_table(rows: Sequence[Sequence[str | Inline]], numeric: Sequence[bool]) -> str:
    head, *body = _padded(_cells(rows, markdown_text), numeric)
    rule = ["-" * (len(cell) - 1) + (":" if right else "-") for cell, right in zip(head, numeric, strict=True)]
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, rule, *body))


def _markdown_note(note: str) -> str:
    """Text inside mathematics. Viewers differ on what a backslash escapes there, so it has none to escape."""
    return re.sub(r"[^\w ,.'()/*+~-]|_", " ", note)


def _markdown(title: str, parts: Sequence[Passage]) -> Iterator[str]:
    yield f"# {markdown_text(title)}"
    for part in parts:
        if isinstance(part, Heading):
            yield f"## {markdown_text(part.text)}"
        elif isinstance(part, Table):
            yield markdown_table(part.rows, part.numeric)
        elif isinstance(part, Prose):
            yield part.joined(markdown_text)
        elif isinstance(part, Equation | Display):
            yield f"$$\n\\begin{{aligned}}\n{_aligned(part, _markdown_note)}\n\\end{{aligned}}\n$$"
        else:
            yield markdown_text(part)


def _latex(title: str, parts: Sequence[Passage]) -> Iterator[str]:
    yield "\\documentclass[fleqn]{article}\n\\usepackage{amsmath}\n\\usepackage[margin=2.2cm]{geometry}"
    yield latex_layout.PREAMBLE
    yield "\\setlength{\\parindent}{0pt}\n\\setlength{\\parskip}{6pt}\n\\sloppy\n\\begin{document}"
    yield f"\\section*{{{latex_text(title)}}}"
    for before, part in itertools.pairwise([title, *parts]):
        if isinstance(before, str | Prose) and isinstance(part, Equation | Display):
            yield "\\nopagebreak"
        if isinstance(part, Heading):
            yield f"\\subsection*{{{latex_text(part.text)}}}"
        elif isinstance(part, Table):
            yield _table_on_pages(part)
        elif isinstance(part, Prose):
            yield part.joined(latex_text)
        elif isinstance(part, Display) and len(part.rows) > latex_layout.MOST_UNBROKEN_EQUATIONS:
            rows = [(row.latex, latex_text(note)) for row, note in part.noted()]
            yield latex_layout.long_display(part.left.latex, rows)
        elif isinstance(part, Equation | Display):
            yield f"\\fitted{{$\\begin{{aligned}}\n{_aligned(part, latex_text)}\n\\end{{aligned}}$}}"
        else:
            yield latex_text(part)
    yield "\\end{document}"


def check_format(name: str) -> None:
    if name not in SUFFIXES:
        raise InputError(f"Unknown format {quote(name)}. {suggest(str(name), SUFFIXES)}")


def render(title: str, parts: Sequence[Passage], format: str) -> str:
    check_format(format)
    text = "\n\n".join({"text": _text, "markdown": _markdown, "latex": _latex}[format](title, parts)) + "\n"
    return latex_maths(text) if format == "latex" else text
