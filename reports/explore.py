"""Sliders for a scenario in Jupyter."""

import html
import math
from typing import Any

from tradecredit.models.errors import InputError
from tradecredit.models.inputs.chain import FRACTIONS, LABELS
from tradecredit.models.scenarios.scenario import Problem, Scenario

from .pictures import style
from .pictures.region_plot import region
from .solved_deal import Deal
from .writeups import sentences


def explore(scenario: Problem) -> Any:
    """Return a Jupyter widget with a slider for each input and parameter, and the best deal and a picture of it.

    It needs the extra `notebook`. Its `sliders` are by key, and `solution` is the deal on show.
    """
    try:
        import ipywidgets
    except ImportError:
        raise InputError('explore needs ipywidgets. In the project\'s folder, run: pip install ".[notebook]"') from None

    start = Scenario(scenario)
    values = {key: getattr(start.chain, key) for key in LABELS} | start.parameters
    sliders = {key: _slider(ipywidgets, key, value) for key, value in values.items() if math.isfinite(value)}
    text = ipywidgets.HTML().add_class("jp-RenderedHTMLCommon")  # for Jupyter's own style of tables
    picture = ipywidgets.Image(format="png", layout={"width": "490px", "max_width": "100%", "object_fit": "contain"})
    layout = {"flex_flow": "row wrap", "align_items": "flex-start"}
    slider_column = ipywidgets.VBox(list(sliders.values()))
    top_row = ipywidgets.HBox([slider_column, picture], layout=layout)
    panel = ipywidgets.VBox([top_row, text])
    panel.sliders = sliders

    def follow(_: object = None) -> None:
        """Solve at the sliders' values, and show the deal or why those values are not allowed."""
        try:
            chosen = {key: slider.value for key, slider in sliders.items()}
            deal = Deal(start.replace(**chosen))
            panel.solution = deal.solution
            picture.value = style.picture(region(deal, style.blank()))
            text.value = f"<p><b>{html.escape(sentences.answer(deal.solution))}</b></p>{deal.solution._repr_html_()}"
        except InputError as error:
            panel.solution = None
            text.value = f"<p><b>{html.escape(str(error))}</b></p>"
            empty = style.nothing(style.blank(), "Deals that both accept", "These inputs are not allowed.")
            picture.value = style.picture(empty)

    for slider in sliders.values():
        slider.observe(follow, "value")
    follow()
    return panel


def _slider(widgets: Any, key: str, value: float) -> Any:
    """Build a slider from a tenth of the value to four times it; from 0 to 1 for the buyer's share or a value of 0."""
    if key == "buyer_share" or value == 0:
        low, high = 0.0, 1.0
    else:
        low, high = sorted((value / 10, 4 * value))
    if key in FRACTIONS:
        high = min(high, 1.0)
    step = 10.0 ** math.floor(math.log10((high - low) / 100))  # a power of ten that gives at least 100 steps
    decimals = max(0, -round(math.log10(step)))
    return widgets.FloatSlider(
        value=value,
        min=min(math.ceil(low / step) * step, value),
        max=high,
        step=step,
        description=LABELS[key][0] if key in LABELS else key,
        readout_format=f",.{decimals}f",
        continuous_update=False,
        style={"description_width": "250px"},
        layout={"width": "530px"},
    )
