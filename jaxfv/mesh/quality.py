"""Whether a mesh's cells can be solved on."""

import numpy as np
from numpy.typing import NDArray

from jaxfv.errors import InputError, place
from jaxfv.mesh.geometry import Geometry

_ADVICE = "Move the points less, let the interior points follow the boundary, or remesh."


def check_cells(geometry: Geometry) -> None:
    """Raise if a point is not finite, or if a cell is inverted, collapsed or folded over."""
    volume, centre = np.asarray(geometry.volume), np.asarray(geometry.centre)
    owner, area_vector = np.asarray(geometry.owner), np.asarray(geometry.area_vector)
    broken = np.flatnonzero(~np.isfinite(volume))
    if broken.size:
        raise InputError(f"A point of cell {broken[0]} has a coordinate that is NaN or infinite.")
    inverted = np.flatnonzero(volume <= 0)
    if inverted.size:
        cell = inverted[np.argmin(volume[inverted])]
        raise InputError(
            f"Cell {cell} at {place(centre[cell])} is inverted: its volume is {volume[cell]:.3g} "
            f"({inverted.size} of {volume.size} cells are). {_ADVICE}"
        )
    folded = np.flatnonzero(np.sum(area_vector * np.asarray(geometry.span), axis=1) <= 0)
    if folded.size:
        face = folded[0]
        raise InputError(
            f"Cell {owner[face]} is partly inverted or collapsed: its face at "
            f"{place(geometry.face_centre[face])} has no area or points inwards. {_ADVICE}"
        )


def non_orthogonality(geometry: Geometry) -> NDArray[np.floating]:
    """The angle between each face's normal and the line that joins its cells, in degrees."""
    area_vector, span = np.asarray(geometry.area_vector), np.asarray(geometry.span)
    lengths = np.linalg.norm(area_vector, axis=1) * np.linalg.norm(span, axis=1)
    return np.degrees(np.arccos(np.clip(np.sum(area_vector * span, axis=1) / lengths, -1, 1)))
