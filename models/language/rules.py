"""Rules: constraints that a user writes as text, such as "n * order_quantity <= 1200"."""

import ast
import dataclasses
import itertools

from tradecredit.models.errors import InputError, quote
from tradecredit.models.formulation.notes import add_constraint, notes_of
from tradecredit.models.problem_a import Model

from .names import build_on
from .parser import COMPARISONS, Text


@dataclasses.dataclass(frozen=True)
class Rule:
    """A checked rule, callable on a model. Its names are looked up there, since they may be an extension's."""

    text: str
    parsed: Text = dataclasses.field(compare=False, repr=False)

    def __call__(self, model: Model) -> None:
        """Add one constraint to the model for each comparison in the rule."""
        notes_of(model).likely_mistakes += self.parsed.ambiguities
        sides = [side.value for side in build_on(model, self.parsed)]
        for comparison, (left, right) in zip(self.parsed.comparisons, itertools.pairwise(sides), strict=True):
            if not isinstance(left, float) and not isinstance(right, float):
                # With a constant on the right, the shadow price is per unit of the right-hand side.
                left = left - right
                right = 0.0
            add_constraint(model, "rule", COMPARISONS[type(comparison)](left, right))


def parse_rule(text: str) -> Rule:
    """Parse a rule, refusing all but a comparison with <=, >= or ==. It may be chained, as in "1 <= n <= 4"."""
    if not isinstance(text, str):
        raise InputError(f'A rule must be text, not {quote(text)}. Write it as "n * order_quantity <= 1200".')
    parsed = Text(text, f"The rule {quote(text.strip())}")
    if isinstance(parsed.sides[0], ast.BoolOp) and not parsed.comparisons:
        mend = "Give each as a rule of its own."
        if isinstance(parsed.sides[0].op, ast.Or):
            mend = f"For a choice between them, write if({parsed.text}, 1, 0) == 1."
        parsed.refuse(f"must be one comparison, but joins several. {mend}")
    if not parsed.comparisons:
        parsed.refuse("must be one comparison, with <=, >= or ==, and no commas in its numbers.")
    if any(not isinstance(comparison, ast.LtE | ast.GtE | ast.Eq) for comparison in parsed.comparisons):
        parsed.refuse("may compare only with <=, >= or ==. For < or >, move the limit and use <= or >=.")
    return Rule(parsed.text, parsed.checked())
