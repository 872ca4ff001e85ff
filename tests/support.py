"""Meshes and problems that several test files use. Equal sizes share their compiled code."""

import numpy as np

import jaxfv
from jaxfv import cases
from jaxfv.mesh.mesh import grid_cells
from jaxfv.mesh.outlines import polygons

CELLS = 800  # of the built-in cases
CHANNEL = cases.built_in()["channel-cylinder"].read_text(encoding="utf-8")
SIDES = ("left", "right", "bottom", "top", "back", "front")
WATER, AIR = jaxfv.Fluid(1000.0, 50.0), jaxfv.Fluid(1.0, 0.5)


def unit_box(n, dimension=2):
    return jaxfv.Mesh.box(*[np.linspace(0, 1, n + 1)] * dimension)


def skewed(mesh, amount=0.08):
    """A unit box, sheared and graded smoothly inside. Its boundary points slide along it."""
    x = np.asarray(mesh.points)
    return mesh.with_points(x + amount * np.sin(np.pi * x) * np.cos(4 * np.roll(x, 1, axis=1)))


def jiggled(mesh, size, seed=0):
    """With interior points moved at random by up to `size`."""
    move = np.random.default_rng(seed).uniform(-size, size, mesh.points.shape)
    move[mesh.patch_points(*mesh.patches)] = 0
    return mesh.with_points(mesh.points + move)


def triangulated(mesh, seed=0):
    """Each quadrilateral cut along a random diagonal."""
    quads = polygons(mesh.topology).values.reshape(-1, 4)
    turn = np.random.default_rng(seed).random((len(quads), 1)) < 0.5
    quads = np.where(turn, np.roll(quads, 1, axis=1), quads)
    faces = mesh.topology.boundary.values.reshape(-1, 2)
    patches = {name: faces[span] for name, span in mesh.topology.patches.items()}
    return jaxfv.Mesh.from_cells(
        mesh.points, np.vstack([quads[:, :3], quads[:, [0, 2, 3]]]), patches
    )


def tetrahedra(n):
    """The unit cube, with each brick cut into six."""
    bricks = grid_cells(np.arange((n + 1) ** 3).reshape((n + 1,) * 3))
    cuts = [(0, a, b, 6) for a, b in [(1, 2), (2, 3), (3, 7), (7, 4), (4, 5), (5, 1)]]
    patches = {
        name: lambda x, i=i: np.abs(x[i // 2] - i % 2) < 1e-9 for i, name in enumerate(SIDES)
    }
    cells = np.vstack([bricks[:, cut] for cut in cuts])
    return jaxfv.Mesh.from_cells(unit_box(n, 3).points, cells, patches)


def walls(mesh, **others):
    """No slip on every patch but the named ones."""
    return {name: jaxfv.Wall() for name in mesh.patches} | others


def over_a_bump(mesh):
    """Two fluids that stream over a bump, in a box of [-3, 5] x [0, 2]. In 3D its faces warp."""
    x, y, *z = np.asarray(mesh.points).T
    rise = 0.25 * np.exp(-(x**2) - sum((each - 0.7) ** 2 for each in z)) * (1 - y / 2)
    mesh, axes = mesh.with_points(np.stack([x, y + rise, *z], axis=1)), np.eye(mesh.dimension)
    boundaries = dict.fromkeys(mesh.patches, jaxfv.Slip())
    boundaries |= {"left": jaxfv.Inlet(axes[0]), "right": jaxfv.Outlet(), "bottom": jaxfv.Wall()}
    surface = jaxfv.FreeSurface(AIR, 1.25)
    return jaxfv.Problem(mesh, WATER, boundaries, gravity=-4 * axes[1], free_surface=surface)


def bump_channel(cells):
    if cells == "3D":
        lines = np.linspace(-3, 5, 11), np.linspace(0, 2, 9), np.linspace(0, 2, 4)
        return over_a_bump(jaxfv.Mesh.box(*lines))
    return over_a_bump(triangulated(jaxfv.Mesh.box(np.linspace(-3, 5, 25), np.linspace(0, 2, 13))))


def order(errors):
    """The order of convergence between the last two of some meshes, each twice as fine."""
    return np.log2(errors[-2] / errors[-1])
