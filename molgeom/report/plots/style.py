"""What all plots share. They are made without pyplot, so they need no screen and leave no state."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from molgeom.validation.text import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE = "#0072b2"
ORANGE = "#e69f00"
RED = "#d55e00"
GREEN = "#009e73"
_COLOUR_CYCLE = (BLUE, ORANGE, GREEN, "#cc79a7", "#56b4e9", RED, "#000000")

GREY = "#9aa0a6"

FULL_WIDTH_INCHES = 9.0

# A curve with more points is rasterised, because an SVG grows with every point.
MOST_VECTOR_POINTS = 20_000

# A curve with fewer points gets a dot on each, so that even a single point shows.
FEW_POINTS = 60


def series_colour(index: int) -> str:
    """The colour of one among several series. The colours repeat if there are many."""
    return _COLOUR_CYCLE[index % len(_COLOUR_CYCLE)]


def new_figure(
    *, panels: int, height: float, width: float = FULL_WIDTH_INCHES
) -> tuple[Figure, list[Axes]]:
    """A figure of this size in inches, and its panels from left to right."""
    figure = Figure((width, height), layout="constrained")
    row: list[Axes] = list(figure.subplots(1, panels, squeeze=False)[0])
    for axes in row:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, row


def escape_label(text: object) -> str:
    """Make a name show as it is. Matplotlib reads $…$ as a formula, and legends skip "_name"."""
    escaped = printable(str(text)).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def show_message(axes: Axes, text: str) -> None:
    """Put a sentence in place of a plot that has nothing to show."""
    axes.set_axis_off()
    axes.text(0.5, 0.5, text, ha="center", va="center", color="#555555", transform=axes.transAxes)
