"""Pictures of an optimisation. Each function draws on the axes `ax`, and returns them."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from adjoint.optimization.result import Optimization
from jaxfv.errors import InputError, choices
from jaxfv.plot.axes import axes_or_new, plane


def shapes(result: Optimization, ax: Axes | None = None) -> Axes:
    """The 2D design wall before and after, with the steps between them drawn faintly."""
    ax, wall = plane(ax, result.mesh), result.shape.wall
    edges = wall.points[wall.corners.values].reshape(-1, 2)

    def draw(row: int, **style: object) -> None:
        lines = LineCollection(list(np.asarray(result.shape(result.designs[row]))[edges]))
        lines.set(**style)
        ax.add_collection(lines)

    for row in range(1, result.best):
        draw(row, color=colormaps["Blues"](0.2 + 0.3 * row / result.best), linewidth=0.6)
    draw(0, color="grey", linewidth=1.2, label=f"before: {result.initial:.5g}")
    draw(result.best, color="C3", linewidth=1.6, label=f"after: {result.final:.5g}")
    ax.autoscale_view()
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax


def history(result: Optimization, column: str = "objective", ax: Axes | None = None) -> Axes:
    """A column of the history against the step. The gradient has a logarithmic axis."""
    if column not in result.history:
        raise InputError(f"The history has no {column!r}. {choices(column, result.history)}")
    ax, values = axes_or_new(ax), result.history[column]
    ax.plot(result.history["step"], values, marker=".")
    if column == "gradient" and (values > 0).any():
        ax.set_yscale("log")
    ax.set(xlabel="step", ylabel=column.replace("$", r"\$"))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.grid(alpha=0.3)
    return ax
