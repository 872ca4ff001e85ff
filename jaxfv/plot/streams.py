"""The picture of a 2D flow's streamlines."""

import numpy as np
from matplotlib.axes import Axes
from scipy.interpolate import LinearNDInterpolator

from jaxfv.plot.axes import enclosed, plane, require
from jaxfv.results.flow import Flow

_SAMPLES = 300  # points along each axis of the regular grid on which streamlines are traced
# Across a view more slender than this the lines are thinned out, lest they hide the field.
_SLENDER, _SPARSEST = 0.35, 0.25


def streamlines(flow: Flow, ax: Axes | None = None, *, color: str | None = None) -> Axes:
    """Draw the streamlines of a 2D flow.

    They fill the current view of the axes, such as the window of `jaxfv.plot.field`. If the axes
    have no fixed limits, they cover the whole mesh.

    Args:
        flow: a 2D flow.
        ax: the Matplotlib axes to draw on. By default, those of a new figure.
        color: a Matplotlib colour. By default, white over a field in viridis, which is dark, and
            otherwise black.

    Returns:
        The axes.

    Raises:
        InputError: if the flow is 3D.
    """
    require(flow, Flow)
    ax, points = plane(ax, flow.mesh), np.asarray(flow.mesh.points)
    if ax.get_autoscale_on():
        ax.set(xlim=(points[:, 0].min(), points[:, 0].max()))
        ax.set(ylim=(points[:, 1].min(), points[:, 1].max()))
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    x, y = np.meshgrid(*(np.linspace(*ends, _SAMPLES) for ends in limits.values()))
    boundary = flow.boundary(*flow.mesh.patches)
    centres = np.asarray(flow.mesh.cell_centres)
    # To keep the triangulation small, take one cell per few samples, in the view and a margin.
    (low, high), bins = np.array(list(limits.values())).T, _SAMPLES // 3
    square = np.clip(np.floor((centres - low) / (high - low) * bins), -bins // 4, bins + bins // 4)
    kept = np.unique(square @ [1, 2 * bins], return_index=True)[1]
    velocity = LinearNDInterpolator(
        np.vstack([centres[kept], boundary.position]),
        np.vstack([np.asarray(flow.velocity)[kept], boundary.velocity]),
    )(x, y)
    velocity[~enclosed(points[flow.mesh.topology.boundary.values.reshape(-1, 2)], x, y)] = np.nan
    u, v = np.moveaxis(np.ma.masked_invalid(velocity), -1, 0)
    fields = [each for each in ax.collections if each.get_array() is not None]
    is_dark = any(each.get_cmap().name == "viridis" for each in fields)
    colour = color or ("white" if is_dark else "black")
    density = np.clip((high - low) / (high - low).max() / _SLENDER, _SPARSEST, 1)
    ax.streamplot(x, y, u, v, density=tuple(density), color=colour, linewidth=0.5, arrowsize=0.6)
    ax.set(**limits)
    return ax
