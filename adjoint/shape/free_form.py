"""`FreeForm`: free-form deformation, with the wall embedded in a lattice of B-splines."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from jax import Array
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import aslinearoperator

from adjoint.shape.design_space import DesignSpace, reach_along, unit_of
from adjoint.shape.morphing import Fixed, held_points
from adjoint.shape.planes import Plane, mirrors_of, resolution
from adjoint.shape.shape import Shape
from adjoint.shape.solid import block_diagonal
from adjoint.shape.wall import DesignWall, Patches
from jaxfv import InputError, Mesh
from jaxfv.support import Floats, Mask, place, real, vector

_MARGIN = 0.05  # between the wall and the default box, as a fraction of the wall's size
_DEGREE = 3  # cubic B-splines keep the wall's curvature continuous
_ON_THE_BOX = 1e-9  # a point outside the box by this fraction of its size counts as inside
_PERPENDICULAR = 1e-6  # the largest cosine between the normals of perpendicular planes


class FreeForm(Shape):
    """A shape whose parameters are the displacements of a lattice's control points.

    This is the free-form deformation of Sederberg and Parry (1986), with cubic B-splines. The
    parameters have shape (nx, ny, 2) in 2D and (nx, ny, nz, 3) in 3D. The lattice moves the part of
    the wall that is inside its box, and the mesh follows as for `Morphing`. The wall outside the
    box stays, and the displacement fades out towards it.

    If the box contains the wall's mirror image in a plane of symmetry, the displacement is made
    symmetric. If not, its component normal to the plane fades out towards the plane.

    Args:
        mesh: the original `Mesh`.
        patches: the name or names of the design wall's patches.
        box: the lattice's lowest and highest corner, shape (2, dim). By default it encloses the
            wall and its mirror images, with a margin of 5% of the wall's radius of gyration.
        controls: the number of control points along each axis, or one number for all axes. The
            least is 2. With fewer than 4, the splines have a lower degree.
        direction: a vector, shape (dim,), if the control points may move only along it. Each then
            has one parameter, and the parameters lose their last axis. Moving a hull sideways keeps
            its length and its draught.
        fixed: a function of one position, such as `lambda x: x[1] > 2`. Points where it is true do
            not move, on the wall or off it.
        symmetry: the name or names of the patches that are planes of symmetry, as for `Morphing`.

    Raises:
        InputError: if `box`, `controls` or `direction` is invalid, or the box contains no wall
            point that can move.
    """

    def __init__(
        self,
        mesh: Mesh,
        patches: Patches,
        *,
        box: Any = None,
        controls: int | Sequence[int] = 5,
        direction: Any = None,
        fixed: Fixed | None = None,
        symmetry: Patches | None = None,
    ) -> None:
        self._box, self._controls, self._direction = box, controls, direction
        super().__init__(mesh, patches, fixed, symmetry)

    def _space_on(self, wall: DesignWall) -> DesignSpace:
        dimension = wall.mesh.dimension
        (held, to_wall, basis), counts = (
            self._lattice(wall, wall),
            _counts(self._controls, dimension),
        )
        if self._direction is None:
            unit = np.full((*counts, dimension), unit_of(wall, basis))
            return DesignSpace.linear(wall, held, aslinearoperator(to_wall), unit)
        direction = self._unit_direction(dimension)
        along = direction @ to_wall.toarray().reshape(len(wall.points), dimension, -1)
        if not along.any():
            raise InputError(f"The wall cannot move in the direction {place(direction)}.")
        reach = reach_along(wall, direction)
        unit = np.full(counts, unit_of(wall, along, reach))
        return DesignSpace.linear(wall, held, aslinearoperator(to_wall), unit, reach)

    def _move_of(self, other: DesignWall, parameters: Array) -> Floats:
        move = self._lattice(other, self._space.wall)[1] @ np.ravel(parameters)
        return move.reshape(len(other.points), -1)

    def _unit_direction(self, dimension: int) -> Floats:
        direction = np.asarray(vector(self._direction, dimension, "The direction"))
        return direction / (np.linalg.norm(direction) or np.inf)

    def _lattice(
        self, wall: DesignWall, boxed: DesignWall
    ) -> tuple[Mask, sparse.csr_array, Floats]:
        """The held points, the map to the wall's displacement, and the splines at its points.

        The default box is that of the wall `boxed`.
        """
        dimension = wall.mesh.dimension
        held, counts = held_points(wall, self._fixed), _counts(self._controls, dimension)
        box = None if self._box is None else _checked(self._box, dimension)
        mirrors, images = _images(wall, box)
        if box is None:
            box = _bounding_box(_images(boxed, None)[1], _MARGIN * boxed.size)
        else:
            held[wall.points] |= ~_within(box, wall.coordinates)
        low, high = box
        if held[wall.points].all():
            raise InputError(
                f"The deformation box from {place(low)} to {place(high)} misses the wall: it holds "
                f"no movable point of {', '.join(map(repr, wall.patches))}, which reaches from "
                f"{place(wall.coordinates.min(axis=0))} to {place(wall.coordinates.max(axis=0))}."
            )

        def basis_at(places: Floats) -> Floats:
            along_axes = map(splines, ((places - low) / (high - low)).clip(0, 1).T, counts)
            return reduce(_products, along_axes, wall.fade(held)[:, None]) / len(images)

        bases = [basis_at(image.places) for image in images]
        to_wall: Any = sum(
            sparse.kron(basis, sparse.csr_array(image.reflection.T), format="csr")
            for basis, image in zip(bases, images, strict=True)
        )
        for plane in wall.planes:
            if not any(plane is mirror for mirror in mirrors):
                to_wall = _fading_towards(plane, wall) @ to_wall
        if self._direction is not None:
            direction = self._unit_direction(dimension)[:, None]
            to_wall = to_wall @ sparse.kron(sparse.eye_array(np.prod(counts)), direction)
        return held, to_wall, np.sum(bases, axis=0)


class _Image(NamedTuple):
    """A mirror image of the wall's points, and the product of the reflections that give it."""

    places: Floats
    reflection: Floats


def _images(wall: DesignWall, box: Floats | None) -> tuple[list[Plane], list[_Image]]:
    """The mutually perpendicular mirror planes whose images fit the box, and all those images."""
    identity = np.eye(wall.mesh.dimension)
    mirrors, images = list[Plane](), [_Image(wall.coordinates, identity)]
    for plane in mirrors_of(wall.planes):
        is_perpendicular = all(
            abs(plane.normal @ other.normal) < _PERPENDICULAR for other in mirrors
        )
        reflection = identity - 2 * np.outer(plane.normal, plane.normal)
        mirrored = [
            _Image(
                each.places - 2 * np.outer(plane.height(each.places), plane.normal),
                reflection @ each.reflection,
            )
            for each in images
        ]
        fits = (
            box is None
            or (_within(box, mirrored[0].places) >= _within(box, wall.coordinates)).all()
        )
        if is_perpendicular and fits:
            mirrors, images = [*mirrors, plane], images + mirrored
    return mirrors, images


def _fading_towards(plane: Plane, wall: DesignWall) -> sparse.csr_array:
    """The matrix that fades the wall displacement's plane-normal component to 0 at the plane."""
    distance = np.abs(plane.height(wall.coordinates))
    kept = np.sin(np.pi / 2 * np.minimum(2 * distance / (distance.max() or 1), 1))
    across = np.multiply.outer(1 - kept, np.outer(plane.normal, plane.normal))
    return block_diagonal(np.eye(len(plane.normal)) - across)


def _within(box: Floats, places: Floats) -> Mask:
    share = (places - box[0]) / (box[1] - box[0])
    slack = _ON_THE_BOX + 2 * resolution(box) / (box[1] - box[0])
    return (np.abs(share - 0.5) <= 0.5 + slack).all(axis=1)


def _bounding_box(images: list[_Image], margin: float) -> Floats:
    places = np.vstack([image.places for image in images])
    return np.array([places.min(axis=0) - margin, places.max(axis=0) + margin])


def splines(places: Floats, count: int) -> Floats:
    """Each of `count` B-splines on [0, 1] at each place. Fewer than four have a lower degree."""
    degree = min(_DEGREE, count - 1)
    knots = np.pad(np.linspace(0, 1, count - degree + 1), degree, mode="edge")
    return BSpline.design_matrix(places, knots, degree).toarray()


def _products(left: Floats, right: Floats) -> Floats:
    """The tensor product of two bases, row by row."""
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def _counts(controls: Any, dimension: int) -> list[int]:
    counts = np.asarray(controls)
    if counts.dtype.kind not in "iu" or counts.shape not in [(), (dimension,)] or counts.min() < 2:
        raise InputError(
            f"`controls` must be a whole number from 2 up, or {dimension} of them, "
            f"not {controls!r}."
        )
    return np.broadcast_to(counts, dimension).tolist()


def _checked(box: Any, dimension: int) -> Floats:
    corners = np.asarray(real(box, "The deformation box"))
    if corners.shape != (2, dimension) or not (corners[0] < corners[1]).all():
        raise InputError(
            f"The deformation box must be its lowest and its highest corner, each with "
            f"{dimension} coordinates, not {corners.tolist()}."
        )
    return corners
