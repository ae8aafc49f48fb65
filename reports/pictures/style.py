"""What all the pictures share. The colours are Okabe and Ito's, and lines differ in dash as well as in hue."""

import io
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
GREY = "#666666"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, RED, SKY)
DASHES = ("-", "--", "-.", ":")
STAR: dict[str, Any] = {"marker": "*", "markersize": 15, "color": "black", "ls": "", "zorder": 6, "clip_on": False}
_FIGURE: dict[str, Any] = {"figsize": (5.8, 4.6), "layout": "constrained"}
_WIDE_LOG_RANGE = 300  # the ratio of an axis's ends from which only powers of ten get a tick
_LONG_TICK_LABEL = 6  # characters, from which fewer labels fit side by side


def axis(ax: Axes | None) -> Axes:
    """Return the user's axes, or else new ones from pyplot, which a notebook shows by itself."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(**_FIGURE).add_subplot()
    return ax


def blank() -> Axes:
    """Return new axes on a figure that needs no screen, and that pyplot does not hold on to."""
    return Figure(**_FIGURE).add_subplot()


def tick(value: float, _: object = None) -> str:
    """Format a tick's label, with commas between thousands unless the number is tiny or huge."""
    is_moderate = value == 0 or 1e-4 <= abs(value) < 1e7
    return f"{value:,.10g}" if is_moderate else f"{value:.6g}"


def finish(ax: Axes, title: str, xlabel: str, ylabel: str, *, legend: int = 2, categories: bool = False) -> Axes:
    """Give a plot its title, labels, ticks and legend, and return its axes.

    Args:
        legend: the number of columns in the legend; 0 for no legend.
        categories: whether the y axis lists names, so that its ticks are left alone.
    """
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    _set_ticks(ax.xaxis, is_vertical=False)
    if not categories:
        _set_ticks(ax.yaxis, is_vertical=True)

    if legend and ax.get_legend_handles_labels()[0]:
        _add_legend(ax, legend)
    return ax


def _set_ticks(side: Axis, *, is_vertical: bool) -> None:
    """Put ticks at round numbers along one axis, few enough that their labels do not collide."""
    side.set_major_formatter(FuncFormatter(tick))
    if side.get_scale() == "log":
        low, high = side.get_view_interval()
        if high / low < _WIDE_LOG_RANGE:
            side.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=30))
        else:
            side.set_major_locator(LogLocator(subs=(1,), numticks=7))
        side.set_minor_formatter(NullFormatter())
    else:
        longest_label = max(len(tick(value)) for value in side.get_majorticklocs())
        has_room = is_vertical or longest_label < _LONG_TICK_LABEL
        side.set_major_locator(MaxNLocator(6 if has_room else 4, steps=[1, 2, 2.5, 5, 10]))


def _add_legend(ax: Axes, columns: int) -> None:
    """Put the legend below the plot, where it cannot cover anything."""
    # The anchor sits a fixed distance below the axis, whatever the axis's height.
    below = matplotlib.transforms.offset_copy(ax.transAxes, ax.get_figure(root=True), y=-36, units="points")
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    box = ax.legend(**place, ncols=columns, frameon=False, fontsize="small", markerscale=0.65)
    for text in box.get_texts():
        text.set_parse_math(False)


def nothing(ax: Axes, title: str, reason: str) -> Axes:
    """Show, in place of a plot, the reason why there is nothing to draw."""
    ax.set_axis_off()
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    ax.text(0.5, 0.5, reason, ha="center", va="center", color=GREY, transform=ax.transAxes)
    return ax


def picture(ax: Axes, kind: str = "png") -> bytes:
    """Return the axes' figure as the bytes of a png, svg or pdf file. The same figure gives the same bytes."""
    buffer = io.BytesIO()
    figure = ax.get_figure(root=True)
    assert figure is not None
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    with matplotlib.rc_context({"svg.hashsalt": "tradecredit"}):
        figure.savefig(buffer, format=kind, dpi=150, metadata=undated.get(kind))
    return buffer.getvalue()
