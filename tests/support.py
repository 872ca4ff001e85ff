"""Meshes and problems that several test files use. Equal sizes share their compiled code."""

import numpy as np

import jaxfv
from benchmarks.verification.meshes import (
    SIDES,
    jiggled,
    skewed,
    tetrahedra,
    triangulated,
    unit_box,
)
from jaxfv import cases
from jaxfv.mesh.mesh import grid_cells

__all__ = ["SIDES", "grid_cells", "jiggled", "skewed", "tetrahedra", "triangulated", "unit_box"]

CELLS = 800  # of the built-in cases
CHANNEL = cases.built_in()["channel-cylinder"].read_text(encoding="utf-8")
WATER, AIR = jaxfv.Fluid(1000.0, 50.0), jaxfv.Fluid(1.0, 0.5)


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
