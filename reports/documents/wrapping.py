"""Fit columns and text into a terminal's width, breaking only between words."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

from rich.cells import cell_len

Column: TypeAlias = Sequence[str]
"""A column's heading, and then its cells."""


def narrowest(cells: Iterable[str]) -> int:
    """Measure the longest word, which is the least width that breaks none."""
    return max((cell_len(word) for cell in cells for word in cell.split()), default=1)


def widest(cells: Iterable[str]) -> int:
    """Measure the longest line, which is the width at which nothing wraps."""
    return max((cell_len(line) for cell in cells for line in cell.splitlines()), default=1)


def column_groups(columns: Sequence[Column], labels: int, gap: int, width: float) -> Iterator[list[Column]]:
    """Share the columns among as few tables as fit `width`. Each table begins with the first `labels` columns."""
    group = list(columns[:labels])
    for column in columns[labels:]:
        needed = sum(map(narrowest, [*group, column])) + gap * len(group)
        if needed > width and len(group) > labels:
            yield group
            group = list(columns[:labels])
        group.append(column)
    yield group


def column_widths(columns: Sequence[Column], gap: int, width: float) -> list[int]:
    """Narrow the widest columns until the table fits `width`, or until any more would break a word."""
    widths = [widest(column) for column in columns]
    least = [narrowest(column) for column in columns]
    while sum(widths) + gap * (len(widths) - 1) > width:
        can_wrap = [j for j in range(len(widths)) if widths[j] > least[j]]
        if not can_wrap:
            break
        widest_column = max(can_wrap, key=lambda j: widths[j])
        widths[widest_column] -= 1
    return widths


def rewrapped(block: str, width: int) -> str:
    """Wrap a block of a text document again: a paragraph, a heading, or an indented table or equation."""
    wrapper = textwrap.TextWrapper(width, break_long_words=False, break_on_hyphens=False)
    lines = block.splitlines()
    if block.startswith(" "):
        wrapper.subsequent_indent = " " * 6
        return "\n".join(line if len(line) <= width else wrapper.fill(line) for line in lines)
    is_underlined = bool(lines) and not lines[-1].strip("=-")
    if is_underlined:
        return f"{wrapper.fill(' '.join(lines[:-1]))}\n{lines[-1][:width]}"
    return wrapper.fill(block)
