"""From lists of cells or faces to a topology: match the faces, orient them, group the patches."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxfv.errors import InputError, place
from jaxfv.mesh.ragged import Indices, Ragged, Rows
from jaxfv.mesh.topology import Topology

Points = NDArray[np.floating]
Patch = Rows | Ragged | Callable[[Points], ArrayLike]

UNNAMED = "unnamed"  # the patch of the boundary faces that no other patch takes

# The faces of a tetrahedron, pyramid, prism and hexahedron, with points in VTK's and Gmsh's order.
_SOLIDS: dict[int, list[tuple[int, ...]]] = {
    4: [(0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3)],
    5: [(0, 3, 2, 1), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    6: [(0, 2, 1), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    8: [(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
}


def from_cells(points: Points, cells: Ragged) -> Topology:
    """The topology of these cells, each of either handedness, with one unnamed patch."""
    _check_numbers(cells, len(points), "cell")
    faces, cell = _cell_faces(cells, points.shape[1])
    faces = faces.reverse((_signed_volumes(points, faces, cell, cells.mean(points)) < 0)[cell])

    label = _labels(faces.as_sets(faces.sizes.max()))
    order = np.lexsort((cell, label))
    _, first, count = np.unique(label[order], return_index=True, return_counts=True)
    if count.max() > 2:
        face = order[first[np.argmax(count)]]
        raise InputError(
            f"{count.max()} cells share the face at {place(faces.mean(points)[face])}, "
            f"cell {cell[face]} among them. Remove the cells that are listed twice or overlap."
        )
    near, far = order[first[count == 2]], order[first[count == 2] + 1]
    by_cell = np.lexsort((cell[far], cell[near]))
    kept = np.concatenate([near[by_cell], np.sort(order[first[count == 1]])])
    patches = {UNNAMED: slice(0, len(kept) - len(near))}
    return Topology(faces.take(kept), cell[kept], cell[far[by_cell]], patches)


def from_faces(points: Points, faces: Ragged, owner: Indices, neighbour: Indices) -> Topology:
    """The topology of oriented faces, interior ones first, with one unnamed patch."""
    _check_numbers(faces, len(points), "face")
    if owner.shape != (len(faces),) or neighbour.ndim != 1 or len(neighbour) >= len(faces):
        raise InputError(
            f"{len(faces)} faces need as many owners, and a neighbour for each interior face; "
            f"got {owner.size} owners and {neighbour.size} neighbours."
        )
    cells = np.concatenate([owner, neighbour])
    if cells.min() < 0 or np.bincount(cells).min() <= points.shape[1]:
        raise InputError("Owners and neighbours must count the cells from 0, and enclose each one.")
    wrong = np.flatnonzero(faces.sizes != 2 if points.shape[1] == 2 else faces.sizes < 3)
    if wrong.size:
        raise InputError(
            f"Face {wrong[0]} has {faces.sizes[wrong[0]]} points; "
            "a face has 2 in 2D, and 3 or more in 3D."
        )
    return Topology(faces, owner, neighbour, {UNNAMED: slice(0, len(faces) - len(neighbour))})


def with_patches(topology: Topology, points: Points, patches: Mapping[str, Patch]) -> Topology:
    """Regroup the boundary. In order, each new patch takes its faces that are not yet taken.

    The other faces keep their patch, or become unnamed if that patch is among the new ones.
    """
    boundary = topology.boundary
    names = list(dict.fromkeys([*patches, *topology.patches, UNNAMED]))
    group = np.full(len(boundary), -1)
    for number, (name, patch) in enumerate(patches.items()):
        chosen = _select(name, patch, boundary, points) & (group < 0)
        if not chosen.any():
            raise InputError(
                f"Patch {name!r} gets no faces: it matches no boundary face that an earlier patch "
                f"has not taken. The mesh reaches from {place(points.min(0))} "
                f"to {place(points.max(0))}."
            )
        group[chosen] = number
    for name, span in topology.patches.items():
        heir = UNNAMED if name in patches else name
        group[span] = np.where(group[span] < 0, names.index(heir), group[span])

    bounds = [0, *np.cumsum(np.bincount(group, minlength=len(names))).tolist()]
    spans = {name: slice(*bounds[i : i + 2]) for i, name in enumerate(names)}
    order = np.argsort(np.concatenate([np.full(topology.n_interior, -1), group]), kind="stable")
    return Topology(
        topology.faces.take(order),
        topology.owner[order],
        topology.neighbour,
        {name: span for name, span in spans.items() if span.stop > span.start},
    )


def _select(name: str, patch: Patch, boundary: Ragged, points: Points) -> NDArray[np.bool_]:
    """Which boundary faces a test of position, or a list of faces, picks."""
    if callable(patch):
        answers = [np.asarray(patch(centre)) for centre in boundary.mean(points)]
        if any(answer.dtype != bool or answer.shape for answer in answers):
            raise InputError(
                f"The test for patch {name!r} must give true or false for a position, "
                "as `lambda x: x[0] < 1e-9` does."
            )
        return np.array(answers)
    faces = patch if isinstance(patch, Ragged) else Ragged.of(patch, f"faces of patch {name!r}")
    width = max(boundary.sizes.max(), faces.sizes.max(initial=0))
    label = _labels(np.concatenate([boundary.as_sets(width), faces.as_sets(width)]))
    present, wanted = label[: len(boundary)], label[len(boundary) :]
    stray = np.flatnonzero(~np.isin(wanted, present))
    if stray.size:
        raise InputError(
            f"Patch {name!r} lists the face with points {faces.take(stray[:1]).values.tolist()}, "
            "which is not on the mesh's boundary."
        )
    return np.isin(present, wanted)


def _labels(rows: Indices) -> Indices:
    """A number for each row, equal where the rows are."""
    order = np.lexsort(rows.T)
    label = np.empty(len(rows), int)
    label[order] = np.cumsum(np.diff(rows[order], axis=0, prepend=-2).any(axis=1))
    return label


def _check_numbers(rows: Ragged, n_points: int, what: str) -> None:
    if not len(rows):
        raise InputError(f"A mesh needs at least one {what}.")
    wrong = np.flatnonzero((rows.values < 0) | (rows.values >= n_points))
    if wrong.size:
        raise InputError(
            f"{what.capitalize()} {rows.rows[wrong[0]]} uses point {rows.values[wrong[0]]}, "
            f"but the points are numbered from 0 to {n_points - 1}."
        )


def _cell_faces(cells: Ragged, dimension: int) -> tuple[Ragged, Indices]:
    """Every face of every cell, and the cell that it came from."""
    known = cells.sizes >= 3 if dimension == 2 else np.isin(cells.sizes, list(_SOLIDS))
    if not known.all():
        cell = np.argmin(known)
        raise InputError(
            f"Cell {cell} has {cells.sizes[cell]} points. A polygon has 3 or more, and a solid has "
            "4, 5, 6 or 8; give other polyhedra to `Mesh.from_faces`."
        )
    if dimension == 2:
        edges = np.stack([cells.values, cells.successors], axis=1)
        return Ragged.of(edges, "edges"), cells.rows
    values, sizes, origin = [], [], []
    for size, faces in _SOLIDS.items():
        members = np.flatnonzero(cells.sizes == size)
        corners = cells.take(members).values.reshape(-1, size)
        values.append(corners[:, np.concatenate(faces)].ravel())
        sizes.append(np.tile([len(face) for face in faces], len(members)))
        origin.append(np.repeat(members, len(faces)))
    return Ragged(np.concatenate(values), np.concatenate(sizes)), np.concatenate(origin)


def _signed_volumes(points: Points, faces: Ragged, cell: Indices, apex: Points) -> Points:
    """Each cell's volume up to a positive factor; negative where its faces point inwards."""
    if points.shape[1] == 2:
        corners = [points[faces.values[::2]], points[faces.values[1::2]]]
    else:
        rows = faces.rows
        corners = [faces.mean(points)[rows], points[faces.values], points[faces.successors]]
        cell = cell[rows]
    simplex = np.linalg.det(np.stack(corners, axis=1) - apex[cell, None])
    return np.bincount(cell, simplex).astype(float)
