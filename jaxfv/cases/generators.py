"""The meshes that a case file can ask for by name."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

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

_CENTRED = RingLayout(
    centre=(0.0, 0.0),
    radius=0.5,
    half_width=1.5,
    wall_aspect=0.5,
    x=Axis([(-8, 8), (-1.5, 1), (1.5, 1), (8, 8)]),
    y=Axis([(-4, 3), (-1.5, 1), (1.5, 1), (4, 3)]),
    body="body",
)

# Along the duct's middle, in its width: a leg, the bend's straight start, its arc of radius 1, its
# straight end, and the other leg.
_DUCT = np.array([1, 1, np.pi / 2, 2, 2])
_DUCT_ASPECT = 1.5  # a cell's length over its mean width


def _bent_duct(cells: int) -> Mesh:
    """From x = -2 round the corner at (0, 1.5) to y = 5.5, with thinner cells at the walls."""
    across = max(round(np.sqrt(cells * _DUCT_ASPECT / _DUCT.sum())), 2)
    ends = np.append(0, np.cumsum(_DUCT))
    marks = np.round(ends / ends[-1] * max(cells / across, ends[-1]))
    box = Mesh.box(np.interp(np.arange(marks[-1] + 1), marks, ends), _towards_walls(across))
    mesh = box.with_patches(
        {
            "inlet": lambda at: at[0] < 1e-9,
            "outlet": lambda at: at[0] > ends[-1] - 1e-9,
            "bend": lambda at: (ends[1] < at[0]) & (at[0] < ends[-2]),
            "legs": lambda at: at[0] > 0,
        }
    )
    along, side = np.asarray(box.points).T
    angle = np.clip(along - ends[2], 0, _DUCT[2])
    place = 1.5j + np.exp(1j * angle) * (along - ends[2] - angle - 1j * (1.5 - side))
    return mesh.with_points(np.stack([place.real, place.imag], axis=1))


def _towards_walls(cells: int) -> NDArray[np.floating]:
    """Lines from 0 to 1, three times as far apart in the middle as at the ends."""
    uniform = np.linspace(0, 1, cells + 1)
    return uniform - np.sin(2 * np.pi * uniform) / (4 * np.pi)


def _unit_square(cells: int) -> Mesh:
    lines = _towards_walls(max(round(np.sqrt(cells)), 2))
    return Mesh.box(lines, lines)


GENERATORS: dict[str, Callable[[int], Mesh]] = {
    "submerged-cylinder": _SUBMERGED.mesh,
    "submerged-cylinder-graded": _GRADED.mesh,
    "channel-cylinder": _CHANNEL.mesh,
    "centred-body": _CENTRED.mesh,
    "bent-duct": _bent_duct,
    "unit-square": _unit_square,
}
