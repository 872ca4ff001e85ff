"""Meshes of the unit box, from regular to irregular."""

import numpy as np

import jaxfv
from jaxfv.cases.generators import towards_walls
from jaxfv.mesh.mesh import grid_cells
from jaxfv.mesh.outlines import polygons

SIDES = ("left", "right", "bottom", "top", "back", "front")


def unit_box(n: int, dimension: int = 2) -> jaxfv.Mesh:
    return jaxfv.Mesh.box(*[np.linspace(0, 1, n + 1)] * dimension)


def graded(n: int, dimension: int = 2) -> jaxfv.Mesh:
    """With cells three times as wide in the middle as at the sides."""
    return jaxfv.Mesh.box(*[towards_walls(n)] * dimension)


def skewed(mesh: jaxfv.Mesh, amount: float = 0.08) -> jaxfv.Mesh:
    """A unit box, sheared and graded smoothly inside. Its boundary points slide along it."""
    x = np.asarray(mesh.points)
    return mesh.with_points(x + amount * np.sin(np.pi * x) * np.cos(4 * np.roll(x, 1, axis=1)))


def jiggled(mesh: jaxfv.Mesh, size: float, seed: int = 0) -> jaxfv.Mesh:
    """With interior points moved at random by up to `size`."""
    move = np.random.default_rng(seed).uniform(-size, size, mesh.points.shape)
    move[mesh.patch_points(*mesh.patches)] = 0
    return mesh.with_points(mesh.points + move)


def triangulated(mesh: jaxfv.Mesh, seed: int = 0) -> jaxfv.Mesh:
    """Each quadrilateral cut along a random diagonal."""
    quads = polygons(mesh.topology).values.reshape(-1, 4)
    turn = np.random.default_rng(seed).random((len(quads), 1)) < 0.5
    quads = np.where(turn, np.roll(quads, 1, axis=1), quads)
    faces = mesh.topology.boundary.values.reshape(-1, 2)
    patches = {name: faces[span] for name, span in mesh.topology.patches.items()}
    return jaxfv.Mesh.from_cells(
        mesh.points, np.vstack([quads[:, :3], quads[:, [0, 2, 3]]]), patches
    )


def tetrahedra(n: int) -> jaxfv.Mesh:
    """The unit cube, with each brick cut into six."""
    bricks = grid_cells(np.arange((n + 1) ** 3).reshape((n + 1,) * 3))
    cuts = [(0, a, b, 6) for a, b in [(1, 2), (2, 3), (3, 7), (7, 4), (4, 5), (5, 1)]]
    patches = {
        name: lambda x, i=i: np.abs(x[i // 2] - i % 2) < 1e-9 for i, name in enumerate(SIDES)
    }
    cells = np.vstack([bricks[:, cut] for cut in cuts])
    return jaxfv.Mesh.from_cells(unit_box(n, 3).points, cells, patches)
