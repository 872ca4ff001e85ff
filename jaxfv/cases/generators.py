"""The meshes that a case file can ask for by name."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jaxfv.cases.ring_mesh import Axis, RingLayout
from jaxfv.mesh import Mesh

# Kühl and Rung's domain. The surface at y = 2.5 is a grid line. It is refined upstream too, where
# the adjoint's waves run, and stretched towards the outlet so that the flow's waves die before it.
_SUBMERGED = RingLayout(
    centre=(0.0, 0.0),
    radius=0.5,
    half_width=1.5,
    wall_aspect=0.6,
    x=Axis([(-20.5, 18), (-9, 4.6), (-1.5, 1), (1.5, 1), (8, 2.5), (18, 6), (39.5, 50)]),
    y=Axis(
        [(-20.5, 70), (-1.5, 1), (1.5, 1), (1.95, 0.62), (2.8, 0.62), (9.5, 30)],
        knots=[2.5],
    ),
    level_above=1.9,
)

# The same with rows that alternate in height across the surface. Where lambda is 1/2, linear and
# reversed levers agree, so only such a mesh tells the adjoint variants E2 and E3 apart.
_GRADED = replace(_SUBMERGED, y=replace(_SUBMERGED.y, uneven=(1.9, 3.0)))

# Schäfer and Turek's 2D-1.
_CHANNEL = RingLayout(
    centre=(0.2, 0.2),
    radius=0.05,
    half_width=0.11,
    wall_aspect=0.5,
    x=Axis([(0, 1), (0.31, 1), (0.7, 2.2), (2.2, 12)]),
    y=Axis([(0, 0.7), (0.09, 1), (0.31, 1), (0.41, 0.7)]),
)


def _unit_square(cells: int) -> Mesh:
    """Cells three times as wide in the middle as at the walls."""
    per_side = max(round(np.sqrt(cells)), 2)
    uniform = np.linspace(0, 1, per_side + 1)
    lines = uniform - np.sin(2 * np.pi * uniform) / (4 * np.pi)
    return Mesh.box(lines, lines)


GENERATORS: dict[str, Callable[[int], Mesh]] = {
    "submerged-cylinder": _SUBMERGED.mesh,
    "submerged-cylinder-graded": _GRADED.mesh,
    "channel-cylinder": _CHANNEL.mesh,
    "unit-square": _unit_square,
}
