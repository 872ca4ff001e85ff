"""Two flows in 3D that put multigrid to the test. Twice the level is eight times the cells."""

import numpy as np

import adjoint
import jaxfv


def duct_bend(level: float) -> tuple[jaxfv.Problem, adjoint.PowerLoss]:
    """Water at Re 40,000 in a square duct of side 40 mm that turns by a right angle, with SA."""
    side, radius, n = 0.04, 2.3, round(12 * level)
    across = np.tanh(1.2 * np.linspace(-1, 1, n + 1)) / np.tanh(1.2) / 2
    turn = radius * np.pi / 2
    box = jaxfv.Mesh.box(np.linspace(-2, turn + 4, 4 * n + 1), across, across)
    along, inwards, z = np.asarray(box.points).T
    angle, arm = np.clip(along, 0, turn) / radius, radius - inwards
    x = arm * np.sin(angle) + np.minimum(along, 0)
    y = radius - arm * np.cos(angle) + np.maximum(along - turn, 0)
    mesh = box.with_points(side * np.stack([x, y, z], axis=1))
    boundaries = dict.fromkeys(mesh.patches, jaxfv.Wall())
    boundaries |= {"left": jaxfv.Inlet((1, 0, 0)), "right": jaxfv.Outlet()}
    model = jaxfv.SpalartAllmaras(intensity=0.02)
    problem = jaxfv.Problem(mesh, jaxfv.Fluid(1000, 1e-3), boundaries, turbulence=model)
    return problem, adjoint.PowerLoss()


def bump_under_waves(level: float) -> tuple[jaxfv.Problem, adjoint.Force]:
    """Half of a round bump on the bed of a stream, at a Froude number of 0.45 and Re 25."""
    counts = (round(level * each) + 1 for each in (40, 16, 12))
    lines = map(np.linspace, (-4, 0, 0), (8, 2, 4), counts)
    box = jaxfv.Mesh.box(*lines)
    x, y, z = np.asarray(box.points).T
    rise = 0.3 * np.exp(-(x**2) - z**2) * (1 - y / 2)
    mesh = box.with_points(np.stack([x, y + rise, z], axis=1))
    boundaries = dict.fromkeys(mesh.patches, jaxfv.Slip())
    boundaries |= {"left": jaxfv.Inlet((1, 0, 0)), "right": jaxfv.Outlet(), "bottom": jaxfv.Wall()}
    surface = jaxfv.FreeSurface(jaxfv.Fluid(1, 0.5), level=1.25)
    problem = jaxfv.Problem(
        mesh, jaxfv.Fluid(1000, 50), boundaries, gravity=(0, -4, 0), free_surface=surface
    )
    return problem, adjoint.Force("bottom", (1, 0, 0))
