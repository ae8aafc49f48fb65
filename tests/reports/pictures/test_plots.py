"""The pictures of a deal and of its saving."""

import itertools
import math

import numpy as np
import pytest
from conftest import ERRATUM, EXAMPLES, N180, ROW3, draws
from gallery import gallery_model
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import tradecredit as tc
from tradecredit.reports.pictures import style
from tradecredit.reports.pictures.deal_plots import stock_curves

L = tc.limits
INSTANT = ROW3.replace(production_rate=math.inf)


@pytest.mark.parametrize("chain", [ROW3, ERRATUM, N180, INSTANT, *draws("typical", 10, seed=2)])
def test_average_stock_gives_the_holding_terms_of_eqs_3_5_and_9(chain):
    s = tc.closed_form(chain)
    for n, Q in ((s.baseline.m, chain.Q0), (s.n, s.order_quantity)):
        cycle, rho = n * Q / chain.demand, chain.demand / chain.production_rate
        expected = {"Buyer": Q / 2, "Manufacturer": Q / 2 * ((n - 1) * (1 - rho) + rho)}
        for party, (times, units) in stock_curves(chain, n, Q, 2 * cycle).items():
            moments = (np.arange(400_000) + 0.5) / 400_000 * 2 * cycle
            assert np.interp(moments, times, units).mean() == pytest.approx(expected[party], rel=1e-3, abs=1e-9)
            assert units.min() >= -1e-9 * Q


CASES = {
    "limits": (ROW3, [L.max_credit_days(60), L.order_multiple(60), L.credit_menu_days([30, 60])]),
    "n = 180": (N180, []),
    "instant": (INSTANT, []),
    "large money": (
        ROW3.replace(**{k: v * 1e6 for k, v in ROW3.inputs().items() if k.endswith(("cost", "price"))}),
        [],
    ),
    "backorders": tuple(tc.read_scenario(EXAMPLES / "extensions" / "backorders.toml")),
    "one owner": tuple(tc.read_scenario(EXAMPLES / "extensions" / "consignment.toml")),
    "no deal": (ERRATUM, [L.max_credit_days(0)]),
    "infeasible": (ERRATUM, [L.min_buyer_saving(1e6)]),
    "no baseline": (ERRATUM, [L.min_order(9), L.max_order(8)]),
}


def drawn_labels(ax, monkeypatch):
    boxes, draw, canvas = {}, Text.draw, FigureCanvasAgg(ax.figure)

    def noting(label, renderer):
        draw(label, renderer)
        if label.get_visible() and label.get_text().strip():
            boxes[id(label)] = label.get_text(), label.get_window_extent(renderer)

    with monkeypatch.context() as patch:
        patch.setattr(Text, "draw", noting)
        canvas.draw()
    return list(boxes.values())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("chain", "limits"), CASES.values(), ids=CASES)
def test_no_label_collides_or_leaves_the_figure(chain, limits, monkeypatch):
    for name in set(tc.plots.__all__) - {"budget"}:
        ax = style.blank()
        assert getattr(tc.plots, name)(chain, ax, **({} if name == "cost_curves" else {"constraints": limits})) is ax
        labels, frame = drawn_labels(ax, monkeypatch), ax.figure.bbox.padded(1)
        assert len(labels) >= 2
        assert [text for text, box in labels if not (frame.contains(*box.min) and frame.contains(*box.max))] == [], name
        assert [(a, b) for (a, one), (b, other) in itertools.combinations(labels, 2) if one.overlaps(other)] == [], name


def test_cost_curves_mark_both_answers():
    marks = {line.get_label(): line.get_xydata()[0] for line in tc.plots.cost_curves(ERRATUM, style.blank()).lines}
    assert marks["True n* = 5"] == pytest.approx([1.103355, 1903.2866])
    assert marks["Printed n* = 2"][0] == pytest.approx(5**0.5)


def test_pictures_include_parameters_and_leave_out_what_is_problem_as():
    labels = [label.get_text() for label in tc.plots.tornado(gallery_model("carbon"), style.blank()).get_yticklabels()]
    assert {"tax", "tonnes_per_setup"} <= set(labels)
    line = tc.plots.path(gallery_model("carbon"), style.blank(), key="tax", values=[0, 80]).lines[0]
    assert line.get_ydata() == pytest.approx([29550.2897, 40547.3157])
    for draw in (tc.plots.stock, tc.plots.cost_curves):
        assert "Left out" in draw(gallery_model("backorders"), style.blank()).texts[0].get_text()
