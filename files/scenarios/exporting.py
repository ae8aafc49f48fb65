"""`export`: a scenario as a file for another solver."""

import os
from pathlib import Path

from tradecredit.files.disk import check_output, write_whole
from tradecredit.models.problem_a import Model
from tradecredit.models.scenarios.scenario import Problem


def export(scenario: Problem | Model, path: str | os.PathLike[str]) -> dict[str, str]:
    """Write a scenario, or a model from `build_model`, as AMPL's .nl, GAMS's .gms or BARON's .bar.

    Its bounds are valid for its costs, and kinks, jumps and disjunctions are already reformulated. An .nl file comes
    with .col and .row files, which name its variables and rows.

    Returns your name for each one that the file spells in another way, such as a word that GAMS reserves.
    """
    from tradecredit.solvers.export import exported

    target = Path(path)
    check_output(target, (".nl", ".gms", ".bar"))
    main_suffix = target.suffix.lower()
    texts, renamed = exported(scenario, main_suffix)
    for suffix, text in texts.items():
        file = target if suffix == main_suffix else target.with_suffix(suffix)  # the target keeps its capitals
        write_whole(file, text)
    return renamed
