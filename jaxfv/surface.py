"""Where the free surface lies."""

import numpy as np
from numpy.typing import NDArray

from jaxfv.equations.hydrostatics import upward
from jaxfv.errors import InputError
from jaxfv.flow import Flow


def surface_points(flow: Flow) -> tuple[NDArray[np.floating], NDArray[np.floating]]:
    """Where c crosses 1/2 between neighbouring cells, in order of x.

    Returns:
        The positions, (crossings, dim), and their elevations above the still level.
    """
    surface, topology = flow.problem.free_surface, flow.mesh.topology
    if surface is None:
        raise InputError("This flow has one fluid, and so no free surface.")
    excess, centre = np.asarray(flow.concentration) - 0.5, np.asarray(flow.mesh.cell_centres)
    owner, neighbour = topology.owner[: topology.n_interior], topology.neighbour
    crossed = (excess[owner] > 0) != (excess[neighbour] > 0)
    owner, neighbour = owner[crossed], neighbour[crossed]
    share = excess[owner] / (excess[owner] - excess[neighbour])
    points = centre[owner] + share[:, None] * (centre[neighbour] - centre[owner])
    points = points[np.argsort(points[:, 0])]
    return points, points @ np.asarray(upward(flow.problem.gravity)) - float(surface.level)
