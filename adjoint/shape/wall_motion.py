"""The normal motion of a design wall, and its transpose: the wall sensitivity."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from adjoint.shape.morphing import bound_points, following
from adjoint.shape.wall import DesignWall, Surroundings
from jaxfv import InputError, Mesh, Problem
from jaxfv.support import Floats, Mask


def end_faces(problem: Problem, patches: tuple[str, ...]) -> Mask:
    """The faces of a design wall that touch one of its fixed points, and their neighbours."""
    wall = DesignWall(problem.mesh, patches, Surroundings.of(problem))
    first = bound_points(wall)[wall.points] @ wall.shares > 0
    return (wall.shares @ first) @ wall.shares > 0


class WallMotion:
    """A linear map from each wall face's distance into the fluid to all points' displacement.

    A wall point moves along its normal by the area-weighted mean of its faces' distances, and the
    mesh follows as it follows a shape. If the wall moved alone, its cells would change their
    height, and the sensitivity would be only first-order accurate.

    Attributes:
        area: the area of each wall face.
    """

    def __init__(
        self, mesh: Mesh, patches: tuple[str, ...], surroundings: Surroundings | None = None
    ) -> None:
        wall = DesignWall(mesh, patches, surroundings)
        self.area, self._normal, self._shape = wall.area, wall.point_normal, wall.mesh.points.shape
        self._to_points = sparse.diags_array(1 / wall.point_area) @ wall.shares
        self._following = following(wall, bound_points(wall), is_reused=False)

    @classmethod
    def of(cls, problem: Problem, patches: tuple[str, ...]) -> "WallMotion":
        """The motion that respects the problem's planes of symmetry, openings and free surface."""
        return cls(problem.mesh, patches, Surroundings.of(problem))

    def displacement(self, distance: ArrayLike = 1.0) -> Floats:
        """The displacement of every point, (points, dim), for one distance or one for each face."""
        if np.shape(distance) not in [(), self.area.shape] or not np.isfinite(distance).all():
            raise InputError(
                f"Give one finite distance, or one for each of {self.area.size} faces."
            )
        on_points = self._to_points @ np.broadcast_to(distance, self.area.shape)
        return self._following.matvec(np.ravel(on_points[:, None] * self._normal)).reshape(
            self._shape
        )

    def sensitivity(self, gradient: ArrayLike) -> Floats:
        """The sensitivity s on each face, from a gradient with respect to the points.

        It is defined by gradient . displacement(distance) = sum(s distance area).
        """
        return self.along_normals(self.on_wall(gradient))

    def on_wall(self, gradient: ArrayLike) -> Floats:
        """The gradient with respect to the wall's points, which the other points follow."""
        return self._following.rmatvec(np.ravel(gradient)).reshape(self._normal.shape)

    def along_normals(self, on_wall: Floats) -> Floats:
        """The sensitivity on each face, from the gradient with respect to the wall's points."""
        return self._to_points.T @ np.sum(on_wall * self._normal, axis=1) / self.area
