"""The public `Mesh` class: movable points on a fixed topology."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxfv.mesh import assembly
from jaxfv.mesh.geometry import Geometry
from jaxfv.mesh.measurement import face_geometry, measure
from jaxfv.mesh.patches import Patch, with_patches
from jaxfv.mesh.quality import check_cells, check_closed
from jaxfv.mesh.ragged import Ragged, Rows
from jaxfv.mesh.topology import Topology
from jaxfv.support.arrays import Floats, Indices
from jaxfv.support.display import Summary
from jaxfv.support.errors import InputError, place
from jaxfv.support.inputs import is_traced
from jaxfv.support.stages import staged

SIDES = [("left", "right"), ("bottom", "top"), ("back", "front")]
_LARGEST = 1e30  # the largest coordinate; larger ones would overflow in the moments of a cell


class Mesh(eqx.Module):
    """An unstructured mesh of polygons or polyhedra, with named boundary patches.

    Make one with `jaxfv.read_mesh`, `Mesh.box`, `Mesh.from_cells` or `Mesh.from_faces`, which
    check it. A mesh is immutable. It is a pytree whose only leaf is `points`, so JAX can
    differentiate with respect to the coordinates. The two arguments are also its attributes.

    Args:
        points: the coordinates, shape (points, dim).
        topology: the fixed connectivity, from another mesh. Its `partners` maps the name of each
            patch in a periodic pair to that of the other. Its other members are not public.
    """

    points: Array
    topology: Topology = eqx.field(static=True)

    @classmethod
    def from_cells(
        cls, points: ArrayLike, cells: Rows, patches: Mapping[str, Patch] | None = None
    ) -> "Mesh":
        """Build a mesh from the points of each cell.

        Args:
            points: the coordinates, shape (points, dim), where dim is 2 or 3.
            cells: each cell's point numbers, counted from 0, as a 2D array or a list of lists.
                In 2D a cell is any polygon. In 3D it is a tetrahedron, pyramid, prism or
                hexahedron, with its points in VTK's order. Kinds may be mixed, and each cell may
                have either handedness.
            patches: the boundary patches by name. Each is a list of faces, given by their point
                numbers, or a test of one position such as `lambda x: x[0] < 1e-9`; see
                `Mesh.with_patches`. Faces in no patch, by default all, form the patch "unnamed".

        Returns:
            The mesh, with its points and cells in the given order.

        Raises:
            InputError: if a coordinate is not finite, a point number is out of range, a cell is
                collapsed, folded or of an unknown kind, more than two cells share a face, or a
                patch is invalid.

        Example:
            >>> import jaxfv
            >>> points = [(0, 0), (1, 0), (1, 1), (0, 1), (2, 0)]
            >>> cells = [[0, 1, 2, 3], [1, 4, 2]]  # a square and a triangle
            >>> patches = {"inlet": [[3, 0]], "floor": lambda x: x[1] < 1e-9}
            >>> mesh = jaxfv.Mesh.from_cells(points, cells, patches)
            >>> mesh.patches
            {'inlet': 1, 'floor': 2, 'unnamed': 2}
            >>> print(mesh.cell_volumes)
            [1.  0.5]
        """
        coordinates = finite_points(points)
        topology = assembly.from_cells(coordinates, Ragged.of(cells, "cells"))
        return checked_mesh(coordinates, topology).with_patches(patches or {})

    @classmethod
    def from_faces(
        cls,
        points: ArrayLike,
        faces: Rows,
        owner: ArrayLike,
        neighbour: ArrayLike,
        patches: Mapping[str, Patch] | None = None,
    ) -> "Mesh":
        """Build a mesh of any polygons or polyhedra from its faces, as OpenFOAM lists them.

        Args:
            points: the coordinates, shape (points, dim), where dim is 2 or 3.
            faces: each face's point numbers, counted from 0, with the interior faces first. Each
                face's normal must point out of its owner. The normal is to the right of the edge
                in 2D, and follows the right-hand rule in 3D.
            owner: the owner cell of each face, counted from 0, shape (faces,).
            neighbour: the cell on the other side of each interior face.
            patches: the boundary patches by name, as for `Mesh.with_patches`. Faces in no patch,
                by default all, form the patch "unnamed".

        Returns:
            The mesh. Its boundary faces are reordered patch by patch.

        Raises:
            InputError: if a coordinate is not finite, the lists do not fit each other, a cell is
                open, inverted or collapsed, or a patch is invalid.
        """
        coordinates = finite_points(points)
        cells = np.asarray(owner, dtype=int), np.asarray(neighbour, dtype=int)
        topology = assembly.from_faces(coordinates, Ragged.of(faces, "faces"), *cells)
        return checked_mesh(coordinates, topology).with_patches(patches or {})

    @classmethod
    def box(cls, x: ArrayLike, y: ArrayLike, z: ArrayLike | None = None) -> "Mesh":
        """Build a Cartesian mesh of rectangles or hexahedra from its grid lines.

        Args:
            x: the x coordinates of the grid lines, two or more increasing numbers.
            y: the same in y.
            z: the same in z, or None for a 2D mesh.

        Returns:
            The mesh. Its patches at the low and the high end are "left" and "right" in x,
            "bottom" and "top" in y, and "back" and "front" in z.

        Raises:
            InputError: if an axis has fewer than two grid lines, or they do not increase.

        Example:
            >>> import numpy as np
            >>> import jaxfv
            >>> jaxfv.Mesh.box(np.linspace(0, 4, 9), [0, 0.1, 0.4, 1])
            Mesh of 24 cells in 2D; patches (faces): left (3), right (3), bottom (8), top (8)
        """
        lines = [np.asarray(line, dtype=float) for line in (x, y, z) if line is not None]
        for axis, line in zip("xyz", lines, strict=False):
            if line.ndim != 1 or len(line) < 2 or not np.all(np.diff(line) > 0):
                raise InputError(
                    f"The grid lines in {axis} must be two or more increasing numbers."
                )
        grid = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
        number = np.arange(grid[..., 0].size).reshape(grid.shape[:-1])
        patches = {
            name: grid_cells(np.moveaxis(number, axis, 0)[end])
            for axis in range(len(lines))
            for name, end in zip(SIDES[axis], (0, -1), strict=True)
        }
        return cls.from_cells(grid.reshape(-1, len(lines)), grid_cells(number), patches)

    def with_points(self, points: Any) -> "Mesh":
        """A copy of the mesh with its points moved.

        The moved cells are not checked here. `jaxfv.solve` refuses an invalid mesh.

        Args:
            points: the new coordinates, shape (points, dim). JAX may trace them, which is how a
                shape derivative is taken.

        Returns:
            A mesh with the same cells and patches.

        Raises:
            InputError: if the shape differs from that of the mesh's points.

        Example:
            >>> import jax
            >>> import jaxfv
            >>> square = jaxfv.Mesh.box([0, 1], [0, 1])
            >>> def area(side):
            ...     return square.with_points(side * square.points).cell_volumes.sum()
            >>> round(float(jax.grad(area)(3.0)), 6)  # 2 * side
            6.0
        """
        points = jnp.asarray(points, dtype=float)
        if points.shape != self.points.shape:
            raise InputError(f"The points must have shape {self.points.shape}, not {points.shape}.")
        return Mesh(points, self.topology)

    def with_patches(self, patches: Mapping[str, Patch]) -> "Mesh":
        """A copy of the mesh with further boundary patches.

        In order, each new patch takes those of its faces that no earlier new patch has taken.
        The other faces stay in their patches, and a patch that is left empty is removed. If a new
        patch has an old one's name, the old one's remaining faces go to the patch "unnamed".
        A periodic pair is kept, under any names, unless its two sides are split differently.

        Args:
            patches: the new patches by name. Each is a list of boundary faces, given by their
                point numbers, or a test of one position such as `lambda x: x[0] < 1e-9`. A test is
                called with the mean of each boundary face's points, shape (dim,).

        Returns:
            A mesh with the same points and cells. Its boundary faces are reordered patch by patch.

        Raises:
            InputError: if a patch gets no faces, a listed face is not on the boundary, or a test
                does not return true or false.

        Example:
            >>> import jaxfv
            >>> box = jaxfv.Mesh.box([0, 1, 2, 3], [0, 1])
            >>> box.with_patches({"plate": lambda x: x[0] > 1 and x[1] < 1e-9}).patches
            {'plate': 2, 'left': 1, 'right': 1, 'bottom': 1, 'top': 3}
        """
        topology = with_patches(self.topology, np.asarray(self.points), patches)
        return Mesh(self.points, topology)

    @property
    def dimension(self) -> int:
        """The number of space dimensions, 2 or 3."""
        return self.points.shape[-1]

    @property
    def n_cells(self) -> int:
        """The number of cells."""
        return self.topology.n_cells

    @property
    def patches(self) -> dict[str, int]:
        """The number of faces in each patch, by name, in the order of the boundary faces."""
        return {name: span.stop - span.start for name, span in self.topology.patches.items()}

    def patch_points(self, *patches: str) -> Indices:
        """The points that lie on some patches.

        Args:
            *patches: the names of one or more patches.

        Returns:
            A NumPy array of indices into `points`, in ascending order and without repeats.

        Raises:
            InputError: if no patch is named, or the mesh has no such patch.
        """
        return np.unique(self.topology.boundary.take(self.topology.patch_faces(*patches)).values)

    def geometry(self) -> Geometry:
        """The mesh's finite-volume metrics, for writing terms of your own.

        Returns:
            A `jaxfv.mesh.Geometry`, whose arrays are differentiable functions of the points.

        Raises:
            InputError: if this is a batch of meshes, as `jax.vmap` returns it.
        """
        if self.points.ndim != 2:
            raise InputError("This is a batch, as `vmap` returns it. Read from it inside `vmap`.")
        return measure(self.points, self.topology.connectivity, n_cells=self.n_cells)

    @property
    def cell_centres(self) -> Array:
        """The centre of each cell, shape (cells, dim).

        It is the centroid, except in thin cells. There it moves smoothly to the mean of the faces'
        centres, weighted by their squared areas, so that the centres in a boundary layer line up.
        """
        return self.geometry().centre

    @property
    def cell_volumes(self) -> Array:
        """The volume of each cell, shape (cells,). In 2D it is the area."""
        return self.geometry().volume

    def __repr__(self) -> str:
        patches = ", ".join(f"{name} ({faces})" for name, faces in self.patches.items())
        return f"Mesh of {self.n_cells:,} cells in {self.dimension}D; patches (faces): {patches}"

    def _repr_html_(self) -> str | None:
        if is_traced(self) or self.points.ndim != 2:
            return None
        points = np.asarray(self.points)
        rows = [
            (name, f"{faces:,}", *_corners(points[self.patch_points(name)]))
            for name, faces in self.patches.items()
        ]
        low, high = _corners(points)
        title = f"Mesh of {self.n_cells:,} cells in {self.dimension}D, from {low} to {high}"
        return Summary(title, rows, ("patch", "faces", "from", "to")).html()


def boundary_metrics(mesh: Mesh) -> tuple[Floats, Floats]:
    """The centre and the area vector of each boundary face, without measuring the cells."""
    faces = mesh.topology.boundary
    edges = (each.astype(np.int32) for each in (faces.values, faces.successors, faces.rows))
    centre, area_vector = _faces(mesh.points, *edges, n_faces=len(faces))
    return np.asarray(centre), np.asarray(area_vector)


@staged
def _faces(points: Array, *edges: Array, n_faces: int) -> tuple[Array, Array]:
    corner, to_centre, area_vector = face_geometry(points, edges[0], edges[1], edges[2], n_faces)
    return corner + to_centre, area_vector


def _corners(points: Floats) -> list[str]:
    return [place(corner) for corner in bounds_of(points)]


def bounds_of(points: Floats) -> Floats:
    """The two corners of the points' bounding box. Values within round-off of zero become zero."""
    bounds = np.array([points.min(axis=0), points.max(axis=0)])
    return np.where(np.abs(bounds) < 1e-12 * np.abs(bounds).max(), 0, bounds)


def checked_mesh(points: Floats, topology: Topology) -> Mesh:
    """Build the mesh, and raise if a cell is open, inverted or collapsed."""
    mesh = Mesh(jnp.asarray(points), topology)
    geometry = mesh.geometry()
    check_closed(geometry)
    check_cells(geometry, advice="Remesh there.")
    return mesh


def grid_cells(number: Indices) -> Indices:
    """The segments, quadrilaterals or hexahedra of a structured block of point numbers."""
    low, high = slice(None, -1), slice(1, None)
    square = [(low, low), (high, low), (high, high), (low, high)]
    corners: list[tuple[slice, ...]] = [(low,), (high,)] if number.ndim == 1 else [*square]
    if number.ndim == 3:
        corners = [(*corner, layer) for layer in (low, high) for corner in square]
    return np.stack([number[corner].ravel() for corner in corners], axis=1)


def finite_points(points: ArrayLike) -> Floats:
    """The points as an array. Raises if its shape is wrong, or a coordinate is not finite."""
    coordinates = np.asarray(points, dtype=float)
    if coordinates.ndim != 2 or coordinates.shape[1] not in (2, 3):
        raise InputError(f"The points must have shape (points, 2 or 3), not {coordinates.shape}.")
    broken = np.flatnonzero(~(np.abs(coordinates) < _LARGEST).all(axis=1))
    if broken.size:
        raise InputError(
            f"Point {broken[0]} is {place(coordinates[broken[0]])}: NaN or infinite, "
            f"or beyond {_LARGEST:g}."
        )
    return coordinates
