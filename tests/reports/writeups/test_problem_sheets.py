"""Exercises with their answers."""

from pathlib import Path

import tradecredit as tc
from tradecredit.reports.writeups.problem_sheets import problems


def test_exercises(run):
    for folder, seed in (("a", 1), ("b", 1), ("c", 2)):
        assert run("exercise", "-o", folder, "--count", "6", "--seed", seed).code == 0
    a, b, c = ({path.name: path.read_text() for path in Path(folder).iterdir()} for folder in "abc")
    assert a == b != c
    assert "As printed" in a["answers.md"]
    for number in range(1, 7):
        saving = f"{tc.solve(*tc.read_scenario(f'a/problem-{number:02}.toml')[:1]).saving.total:,.2f}"
        assert saving in a["answers.md"]
        assert saving not in a["problems.md"]
    assert all(tc.closed_form(chain).saving.system_percent >= 1 for chain in problems(100, 3))
    assert run("exercise", "-o", "d", "--count", "0").code == 2
