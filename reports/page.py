"""One self-contained HTML page: the answer, the pictures, the worked solution and the validation."""

import base64
import importlib.resources
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator

import jinja2
from latex2mathml.converter import convert
from matplotlib.axes import Axes

from tradecredit.models.errors import InputError
from tradecredit.models.scenarios.constraints import Addition
from tradecredit.models.scenarios.scenario import Problem, Scenario
from tradecredit.solvers.solve import solve
from tradecredit.validation.comparison import validate

from . import saving_plots, style, words
from .answers import Deal
from .deal_plots import cost_curves, has_plain_stock, stock
from .explain import working
from .region import region
from .saving_plots import path, saving, tornado


def _pictures(deal: Deal) -> Iterator[tuple[Callable[..., Axes], str]]:
    """Those that describe this model, with their captions."""
    s, gain = deal.solution, words.gain(deal.solution)
    if has_plain_stock(deal.scenario):
        yield stock, "Stock at each party over time. The average height of each curve sets that party's holding cost."
    yield region, "Credit must cover the buyer's extra cost without using up the manufacturer's gain."
    if not s.extended and s.goal == "total":
        caption = "Total cost without limits, with credit set as in step 7."
        yield cost_curves, f"{caption} Above the no-deal line no credit period suits both."
    yield saving, f"The {gain} by source, and by party."
    yield saving_plots.frontier, f"The splits of the {gain} that need no side payment."
    yield tornado, f"The {gain} with one input or parameter at a time changed."
    yield path, f"The {gain} as the setup cost changes. It has a corner wherever the best n or m jumps."


def _svg(draw: Callable[..., Axes], deal: Deal) -> bytes:
    """The picture, or why not: one of its own solves may be beyond the solvers that are installed."""
    try:
        ax = draw(deal, style.blank())
    except InputError as error:
        ax = style.nothing(style.blank(), "Left out", textwrap.fill(str(error), 55).replace("$", r"\$"))
    return style.picture(ax, "svg")


def _mathml(latex: str) -> str:
    """Browsers typeset MathML themselves, with the font that the page carries."""
    inline_primes = latex.replace("'", "\\text{\N{PRIME}}")  # the font's prime is raised already, and tiny as a script
    return re.sub(r"<math[^>]*>", '<math displaystyle="true">', convert(inline_primes))


def report(chain: Problem, constraints: Iterable[Addition] = (), time_limit: float | None = None) -> str:
    """The report as HTML that needs no network. `time_limit` is for the answer and for each solver's validation."""
    scenario = Scenario(chain, constraints)
    solution = solve(scenario, time_limit=time_limit)
    deal, files = Deal(scenario, solution), importlib.resources.files(__package__)
    drawn = [(_svg(draw, deal), caption) for draw, caption in _pictures(deal)]
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"mathml": _mathml, "kind": lambda part: type(part).__name__}
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    return environment.from_string(files.joinpath("page.html.jinja").read_text(encoding="utf-8")).render(
        title=scenario.chain.name or "Trade credit report",
        font=None if solution.extended else files.joinpath("maths.woff").read_bytes(),
        solution=solution,
        answer=words.answer(solution),
        status=words.STATUS[solution.status],
        details=words.details(solution),
        limits=[words.constraint(added) for added in scenario.added_constraints],
        pictures=drawn,
        parts=working(deal),
        validation=validate(scenario, time_limit=time_limit),
    )
