"""Output fits its terminal, and loses nothing in doing so."""

import re
import sys

import pytest
from conftest import EXAMPLES

TABLE1 = EXAMPLES / "table1.toml"


def shown(output):
    """The lines without their styles."""
    return [line.rstrip() for line in re.sub(r"\x1b\[[0-9;]*m", "", output).splitlines()]


def words(output):
    return {word for line in shown(output) for word in line.split() if word.strip("─=-")}


@pytest.mark.parametrize(
    "command",
    [
        ("compare", TABLE1, "--goals", "total,buyer,manufacturer,nash,central"),
        ("compare", TABLE1, EXAMPLES / "limits.toml", EXAMPLES / "erratum.json"),
        ("solve", EXAMPLES / "limits.toml"),
        ("sensitivity", TABLE1, "--inputs", "S"),
        ("explain", EXAMPLES / "limits.toml"),
        ("solvers",),
    ],
    ids=lambda command: command[0],
)
def test_a_narrow_terminal_shows_every_word_and_number_whole(run, monkeypatch, command):
    piped = run(*command).out
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    for width in (40, 60, 80):
        monkeypatch.setenv("COLUMNS", str(width))
        narrow = run(*command).out
        assert max(map(len, shown(narrow))) <= width
        assert words(narrow) == words(piped)
