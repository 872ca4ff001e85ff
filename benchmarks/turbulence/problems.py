"""The cases of NASA's Turbulence Modeling Resource, and a plane channel."""

from pathlib import Path

import numpy as np
from scipy.optimize import brentq

import jaxfv
from jaxfv.mesh.mesh import grid_cells

MODELS = {"SA": jaxfv.SpalartAllmaras, "SST": jaxfv.KOmegaSST}
STATION = 0.970084  # where NASA gives the plate's friction
_PLATE_UNIT = 1 / (5e6 * 0.0369)  # nu / u_tau there


def growing(first, count):
    """Lines from 0 to 1 whose spacing starts at `first`, and grows by a fixed ratio."""
    powers = np.arange(count)
    ratio = brentq(lambda r: first * np.sum(r**powers) - 1, 0.5, 10)
    return np.append(0, np.cumsum(first * ratio**powers))


def aerofoil(mesh, model, angle=10, reynolds=6e6):
    boundaries = {"airfoil": jaxfv.Wall(), "farfield": jaxfv.FarField(stream(angle))}
    return jaxfv.Problem(mesh, jaxfv.Fluid(1, 1 / reynolds), boundaries, turbulence=MODELS[model]())


def stream(angle):
    return np.array([np.cos(np.radians(angle)), np.sin(np.radians(angle))])


def lift_and_drag(flow):
    along, force = flow.problem.boundaries["farfield"].velocity, 2 * flow.force("airfoil")
    return float(along[0] * force[1] - along[1] * force[0]), float(along @ force)


def plate(mesh, model):
    """On a mesh with the patches of NASA's."""
    boundaries = {"inlet": jaxfv.Inlet([1, 0]), "symmetry": jaxfv.Slip(), "wall": jaxfv.Wall()}
    boundaries |= dict.fromkeys(["outlet", "farfield"], jaxfv.Outlet())
    return jaxfv.Problem(mesh, jaxfv.Fluid(1, 2e-7), boundaries, turbulence=MODELS[model]())


def plate_mesh(y_plus, rows=50, columns=30):
    """Its first cells' centres are at this y+ at the `STATION`."""
    x = np.append(-growing(0.01, columns // 5)[:0:-1] / 3, 2 * growing(0.002, columns))
    return jaxfv.Mesh.box(x, growing(2 * y_plus * _PLATE_UNIT, rows)).with_patches(
        {
            "inlet": lambda at: at[0] < x[0] + 1e-9,
            "outlet": lambda at: at[0] > x[-1] - 1e-9,
            "symmetry": lambda at: (at[0] < 0) & (at[1] == 0),
            "wall": lambda at: at[1] == 0,
            "farfield": lambda at: at[1] > 0,
        }
    )


def friction(flow, x, patch="wall"):
    """Cf, for a stream of unit speed and density."""
    faces = flow.boundary(patch)
    order = np.argsort(faces.position[:, 0])
    shear = np.linalg.norm(faces.shear, axis=1) * np.sign(faces.shear[:, 0])
    return 2 * np.interp(x, faces.position[order, 0], shear[order])


def channel(model, re_tau, y_plus=0.3, rows=48):
    """Half of it, in wall units: the friction velocity and the half height are 1."""
    mesh = jaxfv.Mesh.box([0, 0.1], growing(2 * y_plus / re_tau, rows))
    boundaries = {"left": jaxfv.Periodic("right"), "bottom": jaxfv.Wall(), "top": jaxfv.Slip()}
    fluid = jaxfv.Fluid(1, 1 / re_tau)
    return jaxfv.Problem(mesh, fluid, boundaries, source=[1, 0], turbulence=MODELS[model]())


def yawed(angle):
    """A stream along the floor of the `hill`."""
    return np.insert(stream(angle), 1, 0)


def hill(model, angle, first_height):
    """On a floor in 3D, at Re 1e6 by a unit of length."""
    box = jaxfv.Mesh.box(np.linspace(-2, 3, 15), growing(first_height, 20), np.linspace(-2, 2, 9))
    x, y, z = np.asarray(box.points).T
    mesh = box.with_patches({"floor": lambda at: at[1] == 0, "farfield": lambda at: at[1] > 0})
    rise = 0.1 * np.exp(-(x**2) - (z - 0.3) ** 2) * (1 - y)
    mesh = mesh.with_points(mesh.points.at[:, 1].add(rise))
    boundaries = {"floor": jaxfv.Wall(), "farfield": jaxfv.FarField(yawed(angle))}
    return jaxfv.Problem(mesh, jaxfv.Fluid(1, 1e-6), boundaries, turbulence=MODELS[model]())


def bump(meshes, size, model):
    tests = {
        "inlet": lambda at: at[0] < -25 + 1e-6,
        "outlet": lambda at: at[0] > 26.5 - 1e-6,
        "wall": lambda at: (at[1] < 1) & (at[0] > 0) & (at[0] < 1.5),
    }
    return _duct(read_plot3d(meshes / f"bump_{size}.p2dfmt"), tests, 1 / 3e6, model)


def step(meshes, model):
    """Re is 36,000 to within 2%, with the speed in the middle just before the step."""
    tests = {
        "inlet": lambda at: at[0] < -130 + 1e-3,
        "outlet": lambda at: at[0] > 50 - 1e-3,
        "floor": lambda at: at[1] < 1e-9,
        "wall": lambda at: at[0] > -110,
    }
    return _duct(read_plot3d(meshes / "backstep_3levdn.p2dfmt"), tests, 1.04 / 36_000, model)


def _duct(mesh, tests, viscosity, model):
    mesh = mesh.with_patches(tests)
    ends = {"inlet": jaxfv.Inlet([1, 0]), "outlet": jaxfv.Outlet(), "unnamed": jaxfv.Slip()}
    boundaries = dict.fromkeys(mesh.patches, jaxfv.Wall()) | ends
    return jaxfv.Problem(mesh, jaxfv.Fluid(1, viscosity), boundaries, turbulence=MODELS[model]())


def read_plot3d(path: Path):
    """A formatted 2D grid, with its blocks joined where their points are the same."""
    numbers = np.array(path.read_text().split(), float)
    count = int(numbers[0])
    sizes = numbers[1 : 1 + 2 * count].astype(int).reshape(count, 2)
    blocks = np.split(numbers[1 + 2 * count :], np.cumsum(2 * sizes.prod(axis=1))[:-1])
    points = np.vstack([block.reshape(2, -1).T for block in blocks])
    starts = np.cumsum(sizes.prod(axis=1)) - sizes.prod(axis=1)
    cells = [
        grid_cells(start + np.arange(i * j).reshape(j, i))
        for start, (i, j) in zip(starts, sizes, strict=True)
    ]
    _, first, number = np.unique(points.round(9), axis=0, return_index=True, return_inverse=True)
    return jaxfv.Mesh.from_cells(points[first], number[np.vstack(cells)])
