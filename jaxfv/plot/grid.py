"""The mesh."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from jaxfv.mesh import Mesh
from jaxfv.plot.axes import Window, plane


def mesh(mesh: Mesh, ax: Axes | None = None, *, window: Window | None = None) -> Axes:
    """The faces, in the `window` (left, right, bottom, top) or everywhere."""
    ax = plane(ax, mesh)
    edges = np.asarray(mesh.points)[mesh.topology.faces.values.reshape(-1, 2)]
    ax.add_collection(LineCollection(list(edges), color="black", linewidth=0.25, rasterized=True))
    ax.margins(0)
    if window is not None:
        ax.axis(window)
    return ax
