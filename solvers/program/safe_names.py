"""Names that GAMS, BARON and AMPL all take, and the list that leads back to the user's own."""

import re
import unicodedata

import pyomo.environ as pyo

from tradecredit.models.language.pasted import greek_name

_RESERVED = """
    abort acronym acronyms alias all and assign binary break card continue diag display do else elseif endfor endif
    endloop endwhile eps eq equation equations execute execute_load execute_unload file files for free function
    functions ge gt if inf integer le logic loop lt maximizing minimizing model models na ne negative no nonnegative
    not option options or ord parameter parameters positive procedure procedures prod put putclear putclose
    puthd putpage puttl repeat sameas sand scalar scalars semicont semiint set sets singleton smax smin solve
    sor sos1 sos2 sum system table tables then undf until using variable variables while xor yes
    abs ceil cos errorf exp floor ln log log10 max min power sin sqr sqrt minlp nlp mip lp
    doc gams_model gams_objective modelstat solvestat objest objval numvar numequ numdvar numnz etsolve
    obj minimize maximize rows constraints var binary_variables integer_variables positive_variables lower_bounds
    upper_bounds branching_priorities convex_equations relaxation_only_equations starting_point one_var_const__
"""
"""GAMS's keywords and functions, the names that Pyomo's writers add, and BARON's keywords."""


class SafeNames:
    """Hands out names that differ in more than letter case, which GAMS ignores.

    Attributes:
        given: the user's name for each that was handed out.
    """

    def __init__(self, longest: int = 40) -> None:
        self._longest = longest
        self._taken = set(_RESERVED.split())
        self.given: dict[str, str] = {}

    def __call__(self, name: str) -> str:
        """Return a new safe name that resembles `name`, with a number at its end if that is needed."""
        latin = "".join(map(_in_latin, name))
        word = re.sub(r"[^A-Za-z0-9]+", "_", latin).strip("_")
        if not word[:1].isalpha():
            word = f"c_{word}"
        safe = word[: self._longest]
        copy = 1
        while safe.lower() in self._taken or hasattr(pyo.ConcreteModel, safe):
            copy += 1
            ending = f"_{copy}"
            safe = word[: self._longest - len(ending)] + ending
        self._taken |= {safe.lower() + ending for ending in ("", "_lo", "_hi")}  # Pyomo's endings for an inequality
        self.given[safe] = name
        return safe


def _in_latin(letter: str) -> str:
    """Return a Greek letter's name, or any other letter without its accents."""
    return greek_name(letter) or unicodedata.normalize("NFKD", letter)[0]
