"""How far a mesh may be deformed."""

import numpy as np

from adjoint.shape.wall import DesignWall, Floats
from jaxfv import InputError, Mesh
from jaxfv.errors import place
from jaxfv.mesh.outlines import polygons
from jaxfv.mesh.quality import check_cells, corner_angles, non_orthogonality
from jaxfv.mesh.simplices import crossings

_NON_ORTHOGONAL = 70.0  # degrees, the usual limit of a finite-volume mesh
_CORNER = 175.0  # degrees, in 2D: the cell is still convex
_ALLOWANCE = 5.0  # degrees, that a face or corner may add if it was near its limit from the start
_SHRUNK = 1e-3  # of a cell's original volume


class MeshLimits:
    """The quality that a deformed mesh must keep, given what the original had."""

    def __init__(self, wall: DesignWall) -> None:
        mesh, topology = wall.mesh, wall.mesh.topology
        self._wall = topology.boundary.take(topology.patch_faces(*wall.patches))
        self._polygons = polygons(topology) if mesh.dimension == 2 else None
        self._volume = np.asarray(mesh.cell_volumes)
        self._oblique = np.maximum(non_orthogonality(mesh.geometry()) + _ALLOWANCE, _NON_ORTHOGONAL)
        self._blunt = np.maximum(self._corners(mesh) + _ALLOWANCE, _CORNER)
        self._crossed = len(self._crossings(mesh))

    def check(self, mesh: Mesh) -> None:
        """Raise an `InputError` that says which limit the mesh breaks, and where."""
        geometry = mesh.geometry()
        share, centre = np.asarray(geometry.volume) / self._volume, np.asarray(geometry.centre)
        if share.min() < _SHRUNK:
            fate = (
                "turn inside out" if share.min() <= 0 else f"shrink below {_SHRUNK:g} of its size"
            )
            raise InputError(f"The cell at {place(centre[share.argmin()])} would {fate}.")
        angle = non_orthogonality(geometry)
        if angle[face := np.argmax(angle - self._oblique)] > self._oblique[face]:
            raise InputError(
                f"The face at {place(geometry.face_centre[face])} would be {angle[face]:.0f} "
                f"degrees from orthogonal, and the limit is {self._oblique[face]:.0f}."
            )
        check_cells(geometry)
        if self._polygons is not None and (excess := self._corners(mesh) - self._blunt).max() > 0:
            cell = self._polygons.rows[excess.argmax()]
            raise InputError(f"The cell at {place(centre[cell])} would no longer be convex.")
        if len(places := self._crossings(mesh)) > self._crossed:
            raise InputError(f"The wall would cross itself or another at {place(places[0])}.")

    def _corners(self, mesh: Mesh) -> Floats:
        if self._polygons is None:
            return np.empty(0)
        return corner_angles(np.asarray(mesh.points), self._polygons)

    def _crossings(self, mesh: Mesh) -> Floats:
        return crossings(np.asarray(mesh.points), self._wall, mesh.topology.boundary)
