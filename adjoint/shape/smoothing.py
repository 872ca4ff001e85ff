"""Sobolev smoothing on a design wall: the optimiser's metric, and that of the sensitivity maps."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, splu

from adjoint.shape.morphing import bound_points
from adjoint.shape.solid import block_diagonal
from adjoint.shape.wall import DesignWall
from jaxfv import InputError
from jaxfv.support import Floats, Mask

_SMOOTHING = 0.2  # the default smoothing length, as a fraction of the wall's size


def smoothing_length(wall: DesignWall, given: float | None) -> float:
    """The `given` length, or by default a fifth of the wall's radius of gyration."""
    length = _SMOOTHING * wall.size if given is None else given
    if length < 0:
        raise InputError(f"The smoothing is a length, and cannot be negative: {length:g}.")
    return length


def smoother(wall: DesignWall, held: Mask, length: float) -> LinearOperator:
    """The map from a vector u at each wall point to (1 - length^2 Laplacian)^-1 u. Both are flat.

    The result is zero at the mesh's `held` points, and lies within the planes of symmetry.
    """
    free, dimension = np.flatnonzero(~held[wall.points]), wall.mesh.dimension
    mass, identity = sparse.diags_array(wall.point_area[free]), sparse.eye_array(dimension)
    helmholtz = sparse.kron(mass + length**2 * _laplacian(wall)[free][:, free], identity)
    # On a plane of symmetry the normal component is zero, as it is in the whole model.
    within = block_diagonal(wall.freedom()[wall.points[free]])
    across = sparse.kron(mass, identity) @ (sparse.eye_array(within.shape[0]) - within)
    solve = splu(sparse.csc_array(within @ helmholtz @ within + across)).solve
    spread = sparse.eye_array(len(wall.points), format="csc")[:, free]
    return (
        aslinearoperator(sparse.kron(spread, identity, format="csr"))
        @ LinearOperator((len(free) * dimension,) * 2, solve, solve, dtype=float)
        @ aslinearoperator(sparse.kron(mass @ spread.T, identity, format="csr"))
    )


def smoothed(wall: DesignWall, values: Floats, on_points: Floats | None, length: float) -> Floats:
    """The normal part, on each face, of the smoothed gradient with respect to the wall's points.

    The mesh's error puts opposite vectors on neighbouring points. They cancel in the smoothing,
    which their normal parts alone do not where the wall curves sharply. Without `on_points`, the
    gradient is the sensitivity `values` along the normal.
    """
    held, normal = bound_points(wall), wall.point_normal
    if not length or held[wall.points].all():
        return values
    gradient = (wall.shares @ values)[:, None] * normal if on_points is None else on_points
    vectors = smoother(wall, held, length) @ np.ravel(gradient / wall.point_area[:, None])
    return wall.shares.T @ np.sum(vectors.reshape(normal.shape) * normal, axis=1) / wall.area


def _laplacian(wall: DesignWall) -> sparse.csr_array:
    """The matrix K for which d.K d is the integral of |grad d|^2 over the wall, from its edges."""
    faces, points = wall.corners, wall.coordinates
    start, end = faces.values, faces.successors
    share = (points.shape[1] - 1) * (wall.area / faces.sizes)[faces.rows]
    weight = share / np.sum((points[start] - points[end]) ** 2, axis=1)
    edges = sparse.csr_array((weight, (start, end)), (len(points),) * 2)
    return sparse.csr_array(sparse.csgraph.laplacian(edges + edges.T))
