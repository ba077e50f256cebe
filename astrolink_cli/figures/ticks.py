"""Set up an axis, so that every figure treats a longitude alike."""

from typing import Any

from matplotlib.ticker import MaxNLocator

from astrolink_cli.figures.views import Drawn
from astrolink_cli.results.text import printable


def set_axis(axes: Any, name: str, drawn: Drawn) -> None:
    """`name` is "x" or "y"."""
    axes.set(**{f"{name}label": printable(drawn.title), f"{name}lim": drawn.limits})
    axis = getattr(axes, f"{name}axis")
    axis.get_major_formatter().set_useOffset(False)
    if name == "x":
        axis.set_major_locator(MaxNLocator(4))  # more would collide
    if turn := drawn.turn:
        axis.set_major_formatter(lambda value, _: f"{round(value, 9) % turn:.9g}")
