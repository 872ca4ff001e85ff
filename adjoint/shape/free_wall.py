"""`FreeWall`: one parameter for each wall point, with Sobolev smoothing."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, splu

from adjoint.shape.design_space import DesignSpace
from adjoint.shape.morphing import Fixed, held_points, sliding
from adjoint.shape.shape import Shape
from adjoint.shape.solid import block_diagonal
from adjoint.shape.wall import DesignWall, Patches
from jaxfv import InputError, Mesh
from jaxfv.support import scalar

_SMOOTHING = 0.2  # the default smoothing length, as a fraction of the wall's size


class FreeWall(Shape):
    """A shape with one parameter for each wall point that is free to move.

    The parameters are the points' distances into the fluid, in ascending order of the points'
    indices. The points also slide along the wall, which preserves the cells' angles. This
    displacement u is then smoothed with the wall's surface Laplacian::

        u_smooth = (1 - smoothing^2 Laplacian)^-1 u

    So a gradient with respect to the parameters is a Sobolev gradient. The vector u is smoothed,
    and not the distances, because smooth distances leave bumps where the original wall's curvature
    jumps. The mesh follows as for `Morphing`.

    Args:
        mesh: the original `Mesh`.
        patches: the name or names of the design wall's patches.
        smoothing: the smoothing length, or 0 for none. By default a fifth of the wall's radius of
            gyration.
        fixed: a function of one position, such as `lambda x: x[1] > 2`. Points where it is true do
            not move, on the wall or off it.
        symmetry: the name or names of the patches that are planes of symmetry, as for `Morphing`.

    Raises:
        InputError: if the mesh has no such patch, the smoothing is negative, or no wall point can
            move.

    Example:
        Grow a cylinder's radius from 0.05 by 0.01:

        >>> import numpy as np
        >>> import adjoint, jaxfv
        >>> mesh = jaxfv.load_problem("channel-cylinder", cells=1_000).mesh
        >>> shape = adjoint.FreeWall(mesh, "cylinder", smoothing=0)
        >>> points = shape(shape.initial + 0.01)
        >>> wall = np.asarray(points)[mesh.patch_points("cylinder")]
        >>> print(np.linalg.norm(wall - (0.2, 0.2), axis=1).mean().round(3))
        0.06
    """

    def __init__(
        self,
        mesh: Mesh,
        patches: Patches,
        *,
        smoothing: Any = None,
        fixed: Fixed | None = None,
        symmetry: Patches | None = None,
    ) -> None:
        self._smoothing = None if smoothing is None else float(scalar(smoothing, "The smoothing"))
        super().__init__(mesh, patches, fixed, symmetry)

    def _space_on(self, wall: DesignWall) -> DesignSpace:
        mesh, held = wall.mesh, held_points(wall, self._fixed)
        length = _SMOOTHING * wall.size if self._smoothing is None else self._smoothing
        if length < 0:
            raise InputError(f"The smoothing is a length, and cannot be negative: {length:g}.")
        free = np.flatnonzero(~held[wall.points])
        area, identity = wall.point_area[free], sparse.eye_array(mesh.dimension)
        mass = sparse.diags_array(area)
        helmholtz = sparse.kron(mass + length**2 * _laplacian(wall)[free][:, free], identity)
        # On a plane of symmetry the normal component is zero, as it is in the whole model.
        within = block_diagonal(wall.freedom()[wall.points[free]])
        across = sparse.kron(mass, identity) @ (sparse.eye_array(within.shape[0]) - within)
        solve = splu(sparse.csc_array(within @ helmholtz @ within + across)).solve
        spread = sparse.eye_array(len(wall.points), format="csc")[:, free]
        to_wall = (
            aslinearoperator(sparse.kron(spread, identity, format="csr"))
            @ LinearOperator((len(free) * mesh.dimension,) * 2, solve, solve, dtype=float)
            @ aslinearoperator(sparse.kron(mass @ spread.T, identity, format="csr"))
            @ sliding(wall, held)
            @ aslinearoperator(spread)
        )
        unit = wall.size * np.sqrt(area.sum() / area)
        return DesignSpace.linear(wall, held, to_wall, unit)


def _laplacian(wall: DesignWall) -> sparse.csr_array:
    """The matrix K for which d.K d is the integral of |grad d|^2 over the wall, from its edges."""
    faces, points = wall.corners, wall.coordinates
    start, end = faces.values, faces.successors
    share = (points.shape[1] - 1) * (wall.area / faces.sizes)[faces.rows]
    weight = share / np.sum((points[start] - points[end]) ** 2, axis=1)
    edges = sparse.csr_array((weight, (start, end)), (len(points),) * 2)
    return sparse.csr_array(sparse.csgraph.laplacian(edges + edges.T))
