"""What all the pictures share. The colours are Okabe and Ito's, and lines differ in dash as well as in hue."""

import io
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, GREY = "#CC79A7", "#56B4E9", "#666666"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, RED, SKY)
DASHES = ("-", "--", "-.", ":")
STAR: dict[str, Any] = {"marker": "*", "markersize": 15, "color": "black", "ls": "", "zorder": 6, "clip_on": False}
_FIGURE: dict[str, Any] = {"figsize": (5.8, 4.6), "layout": "constrained"}


def axis(ax: Axes | None) -> Axes:
    """The user's axis, or a new pyplot one, which a notebook shows by itself."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(**_FIGURE).add_subplot()
    return ax


def blank() -> Axes:
    """An axis on a figure that needs no screen, and that pyplot does not hold on to."""
    return Figure(**_FIGURE).add_subplot()


def tick(value: float, _: object = None) -> str:
    return f"{value:,.10g}" if value == 0 or 1e-4 <= abs(value) < 1e7 else f"{value:.6g}"


def finish(ax: Axes, title: str, xlabel: str, ylabel: str, *, legend: int = 2, categories: bool = False) -> Axes:
    """Label an axis. The legend, in `legend` columns, goes below it, where it cannot cover anything."""
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    for side in (ax.xaxis,) if categories else (ax.xaxis, ax.yaxis):
        side.set_major_formatter(FuncFormatter(tick))
        if side.get_scale() == "log":
            low, high = side.get_view_interval()
            subs, count = ((1, 2, 5), 30) if high / low < 300 else ((1,), 7)
            side.set_major_locator(LogLocator(subs=subs, numticks=count))
            side.set_minor_formatter(NullFormatter())
        else:
            widest = max(len(tick(value)) for value in side.get_majorticklocs())
            side.set_major_locator(MaxNLocator(6 if side is ax.yaxis or widest < 6 else 4, steps=[1, 2, 2.5, 5, 10]))
    if legend and ax.get_legend_handles_labels()[0]:
        # The anchor sits a fixed distance below the axis, whatever the axis's height.
        below = matplotlib.transforms.offset_copy(ax.transAxes, ax.get_figure(root=True), y=-36, units="points")
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
        box = ax.legend(**place, ncols=legend, frameon=False, fontsize="small", markerscale=0.65)
        for text in box.get_texts():
            text.set_parse_math(False)
    return ax


def nothing(ax: Axes, title: str, reason: str) -> Axes:
    """Say why there is nothing to draw."""
    ax.set_axis_off()
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    ax.text(0.5, 0.5, reason, ha="center", va="center", color=GREY, transform=ax.transAxes)
    return ax


def picture(ax: Axes, kind: str = "png") -> bytes:
    """The axis's figure as a file. The same figure gives the same bytes."""
    buffer, figure = io.BytesIO(), ax.get_figure(root=True)
    assert figure is not None
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    with matplotlib.rc_context({"svg.hashsalt": "tradecredit"}):
        figure.savefig(buffer, format=kind, dpi=150, metadata=undated.get(kind))
    return buffer.getvalue()
