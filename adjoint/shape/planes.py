"""The planes along which a design wall's points slide: planes of symmetry, and flat walls."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from jaxfv import Mesh
from jaxfv.mesh import Ragged, boundary_metrics
from jaxfv.support import Floats, Indices

_CREASE = np.cos(np.radians(30))  # faces that meet at a smaller angle belong to one smooth piece
_FLAT = 1e-6  # the tolerance of flatness, over the extent; it allows for a file of six digits
_PARALLEL = 1e-4  # directions are parallel if the sine of their angle is below this


class Plane(NamedTuple):
    """Boundary faces that lie in one plane through `point`. `normal` points out of the fluid."""

    faces: Indices
    point: Floats
    normal: Floats

    def height(self, places: Floats) -> Floats:
        """The signed distance of each position from the plane."""
        return (places - self.point) @ self.normal


def planes_in(mesh: Mesh, patches: tuple[str, ...]) -> list[Plane]:
    """The flat parts of these patches. The single flat faces of a curved part do not count."""
    if not patches:
        return []
    topology, points = mesh.topology, np.asarray(mesh.points)
    numbers = topology.patch_faces(*patches)
    faces = topology.boundary.take(numbers)
    area_vector = boundary_metrics(mesh)[1][numbers]
    slack = _FLAT * np.ptp(points[faces.values], axis=0).max() + 4 * resolution(points)

    def fitted(members: Indices) -> Plane | None:
        corners, total = points[faces.take(members).values], area_vector[members].sum(axis=0)
        if not total.any():
            return None
        # Snap the normal to an axis, so that sliding points keep that coordinate exactly.
        normal = np.where(np.ptp(corners, axis=0) <= slack, total, 0)
        normal = normal if np.abs(normal).max() > _CREASE * np.linalg.norm(total) else total
        plane = Plane(members, corners[0], normal / np.linalg.norm(normal))
        return plane if np.abs(plane.height(corners)).max() <= slack else None

    planes: list[Plane] = []
    for piece in filter(None, map(fitted, _smooth_pieces(faces, area_vector))):
        for number, other in enumerate(planes):
            alike = other.normal @ piece.normal > _CREASE
            if alike and (joined := fitted(np.append(other.faces, piece.faces))) is not None:
                planes[number] = joined
                break
        else:
            planes.append(piece)
    return [plane._replace(faces=numbers[plane.faces]) for plane in planes]


def mirrors_of(planes: list[Plane]) -> list[Plane]:
    """The planes that have no parallel one. Two parallel planes would give endless images."""
    normals = np.array([plane.normal for plane in planes])
    return [
        plane for plane in planes if np.sum(1 - (normals @ plane.normal) ** 2 < _PARALLEL**2) == 1
    ]


def along_all(normals: Floats) -> Floats:
    """The projector onto the directions that lie in every plane; normals are (..., planes, dim)."""
    return np.eye(normals.shape[-1]) - np.linalg.pinv(normals, rcond=_PARALLEL) @ normals


def nearest_on(planes: list[Plane], place: Floats) -> Floats:
    """The nearest position that lies on all the planes, in the least-squares sense."""
    if not planes:
        return place
    heights = [plane.height(place) for plane in planes]
    return place - np.linalg.lstsq([plane.normal for plane in planes], heights, _PARALLEL)[0]


def resolution(points: Floats) -> float:
    """The spacing of floating-point numbers at these coordinates."""
    return float(np.spacing(np.abs(points).max()))


def _smooth_pieces(faces: Ragged, area_vector: Floats) -> list[Indices]:
    """The connected groups of faces that no crease divides."""
    normal = area_vector / np.linalg.norm(area_vector, axis=1, keepdims=True)
    corners = sparse.csr_array((np.ones(len(faces.values)), (faces.rows, faces.values)))
    one, other = (corners @ corners.T).nonzero()
    smooth = np.sum(normal[one] * normal[other], axis=1) > _CREASE
    links = sparse.coo_array((smooth[smooth], (one[smooth], other[smooth])), (len(faces),) * 2)
    count, piece = connected_components(links, directed=False)
    return [np.flatnonzero(piece == each) for each in range(count)]
