"""The result of a solve, and its post-processing.

flow          `Flow`
boundary      boundary values, forces and moments
resistance    its friction and pressure parts, the wetted area and the coefficients
on_ranks      values in the cells, computed by the MPI ranks that own them
wall_units    y+
frame         downstream, starboard and up; bodies, and their plane of symmetry
interpolant   the continuous interpolant of the cell values, which the next three use
probes        the flow at any position
surface       the free surface and its elevation
transfer      interpolation to another mesh
sheet         the free surface in 3D as triangles, and its lines on the boundary
wave_profile  that line on a hull
"""

from jaxfv.results.boundary import BoundaryValues, with_levels
from jaxfv.results.flow import as_solved, from_gauge, gauge_boundary, in_cells, on_skin
from jaxfv.results.frame import bodies_of, frame_of
from jaxfv.results.resistance import Resistance
from jaxfv.results.surface import surface_points
from jaxfv.results.wall_units import MAX_Y_PLUS
from jaxfv.results.wave_profile import WaveProfile

__all__ = [
    "MAX_Y_PLUS",
    "BoundaryValues",
    "Resistance",
    "WaveProfile",
    "as_solved",
    "bodies_of",
    "frame_of",
    "from_gauge",
    "gauge_boundary",
    "in_cells",
    "on_skin",
    "surface_points",
    "with_levels",
]
