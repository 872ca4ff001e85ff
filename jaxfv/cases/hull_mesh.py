"""A hexahedral mesh round half a Wigley hull."""

import numpy as np

from jaxfv.cases.spacing import lines_through, size_for
from jaxfv.cases.stream import Stream
from jaxfv.mesh import Mesh
from jaxfv.mesh.mesh import grid_cells
from jaxfv.support.arrays import Floats

BEAM, DRAUGHT = 1 / 10, 1 / 16
_INLET, _WAVES_END, _SIDE, _BOTTOM = -2.0, 1.25, 2.0, -1.2
_TROUGH, _CREST, _LID = -0.17, 0.34, 1.5  # heights, in units of U^2 / 2 g
_TYPICAL_FROUDE = 0.316  # sets the rows if there is no free surface
_COARSEST = 4.0


def half_breadth(x: Floats, z: Floats) -> Floats:
    """Wigley's parabolic hull of unit length. Above the waterline its sides are vertical."""
    waterline = np.maximum(1 - (2 * x) ** 2, 0)
    return BEAM / 2 * waterline * (1 - np.clip(z / DRAUGHT, -1, 0) ** 2)


def wigley_hull(cells: int, stream: Stream, y_plus: float = 50.0) -> Mesh:
    """The bow is at x = -1/2, the plane of symmetry at y = 0 and the waterline at z = 0.

    It is one block, whose lines along y are pushed aside by the hull. Without a free surface it
    ends at the waterline, for the flow round a double body.
    """
    first = stream.first_height(y_plus)

    def count(size: float) -> int:
        return int(np.prod([len(each) - 1 for each in _lines(size, stream, first)]))

    x, y, z = np.meshgrid(*_lines(size_for(cells, count, _COARSEST), stream, first), indexing="ij")
    points = np.stack([x, y + half_breadth(x, z) * (1 - y / _SIDE) ** 4, z], -1).reshape(-1, 3)
    number = np.arange(len(points)).reshape(x.shape)
    plane = grid_cells(number[:, 0])
    is_hull = points[plane, 1].max(axis=1) > 1e-12
    sides = {"inlet": number[0], "outlet": number[-1], "side": number[:, -1]}
    sides |= {"bottom": number[:, :, 0], "top": number[:, :, -1]}
    patches = {name: grid_cells(side) for name, side in sides.items()}
    patches |= {"symmetry": plane[~is_hull], "hull": plane[is_hull]}
    return Mesh.from_cells(points, grid_cells(number), patches)


def _lines(size: float, stream: Stream, first: float) -> tuple[Floats, Floats, Floats]:
    """The grid lines along x, y and z, for `size` times the cell sizes of about 55,000 cells."""
    head = (stream.froude or _TYPICAL_FROUDE) ** 2 / 2
    growth, outlet = 0.3 * size, _WAVES_END + max(stream.damping, 1.5)
    along = [(-0.5, -0.46, 0.009), (-0.5, 0.5, 0.024), (0.5, 0.5, 0.013), (0.5, _WAVES_END, 0.04)]
    x = lines_through([_INLET, -0.5, 0.5, outlet], [(a, b, size * h) for a, b, h in along], growth)
    y = lines_through(
        [0, _SIDE], [(0, 0, first / (1 + growth / 2)), (0, 0.35, 0.05 * size)], growth
    )
    rows = [(_TROUGH * head, _CREST * head, 0.045 * size * head), (-DRAUGHT, 0, 0.008 * size)]
    above = [] if stream.froude is None else [_LID * head]
    return x, y, lines_through([_BOTTOM, -DRAUGHT, 0, *above], rows, 1.6 * growth)
