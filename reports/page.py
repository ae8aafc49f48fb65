"""One self-contained HTML page: the answer, the pictures, the worked solution and the validation."""

import base64
import importlib.resources
import re
from collections.abc import Iterable

import jinja2
from latex2mathml.converter import convert

from tradecredit.models.chain import SupplyChain, checked_chain
from tradecredit.models.extras import Addition, extras
from tradecredit.solvers.solve import solve
from tradecredit.validation.comparison import validate

from . import saving_plots, style, words
from .deal_plots import cost_curves, region, stock
from .explain import worked
from .saving_plots import path, saving, tornado

_PICTURES = (
    (stock, "Stock at each party over time. The average height of each curve sets that party's holding cost."),
    (region, "Credit must cover the buyer's extra cost without using up the manufacturer's gain."),
    (saving, "The saving by source, and by party before and after the side payment."),
    (saving_plots.frontier, "The splits of the saving that need no side payment."),
    (tornado, "The saving with one input at a time changed."),
    (path, "The saving as the setup cost changes. It has a corner wherever the best n or m jumps."),
)
_CURVES = "Total cost without limits, with credit set as in step 7. Above the no-deal line no credit period suits both."


def _mathml(latex: str) -> str:
    """Browsers typeset MathML themselves, so the page needs no script or font from elsewhere."""
    return re.sub(r"<math[^>]*>", '<math displaystyle="true">', convert(latex))


def report(chain: SupplyChain, constraints: Iterable[Addition] = (), time_limit: float | None = None) -> str:
    """The report as HTML that needs no network. `time_limit` is for the answer and for each solver's validation."""
    chain, added = checked_chain(chain), extras(constraints)
    solution = solve(chain, constraints=added, time_limit=time_limit)
    drawn = [(draw(chain, style.blank(), constraints=added), caption) for draw, caption in _PICTURES]
    drawn.insert(2, (cost_curves(chain, style.blank()), _CURVES))
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"mathml": _mathml, "kind": lambda part: type(part).__name__}
    template = importlib.resources.files(__package__).joinpath("page.html.jinja").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        title=chain.name or "Trade credit report",
        solution=solution,
        answer=words.answer(solution),
        status=words.STATUS[solution.status],
        details=words.details(solution),
        limits=added,
        pictures=[(base64.b64encode(style.picture(ax, "svg")).decode(), caption) for ax, caption in drawn],
        parts=worked(chain, solution if added else None),
        validation=validate(chain, time_limit=time_limit),
    )
