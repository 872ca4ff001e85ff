"""The tables of docs/turbulence.md.

    python -m benchmarks.turbulence FOLDER [NAME ...]

FOLDER holds NASA's grids under nasa/, as for `benchmarks.public_meshes`.
"""

import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np

import adjoint
import jaxfv
from benchmarks.turbulence import problems
from benchmarks.turbulence.differences import gradient_errors
from benchmarks.turbulence.hybrid import write_hybrid_aerofoil
from benchmarks.turbulence.problems import MODELS, STATION, friction, lift_and_drag
from jaxfv.cases.wall_resolved import naca0012
from jaxfv.mesh.wall_distance import wall_distance


def plate(meshes):
    for model in MODELS:
        flow = jaxfv.solve(problems.plate(jaxfv.read_mesh(meshes / "plate_137x97.su2"), model))
        cf, y_plus = friction(flow, STATION), np.array([1, 5, 30, 100, 300])
        places = np.column_stack([np.full(5, STATION), y_plus * 2e-7 / np.sqrt(cf / 2)])
        u_plus = flow.at(places).velocity[:, 0] / np.sqrt(cf / 2)
        yield model, f"Cf {cf:.4e}", f"u+ at y+ {y_plus}: {np.round(u_plus, 2)}", flow.iterations


def first_cell(meshes):
    for model, y_plus in product(MODELS, [0.5, 1, 2, 3, 5, 8, 12, 20, 30, 50, 100]):
        flow = jaxfv.solve(problems.plate(problems.plate_mesh(y_plus), model))
        yield model, f"y+ {y_plus}", f"Cf {friction(flow, STATION):.4e}", flow.iterations


def channel(meshes):
    for model in MODELS:
        flow = jaxfv.solve(problems.channel(model, 587.19))
        yield model, f"bulk u+ {flow.flux('right'):.3f}", flow.iterations


def bump(meshes):
    for model in MODELS:
        flow = jaxfv.solve(problems.bump(meshes, "177x81", model))
        cd, cl = flow.force("wall") / 0.75
        yield model, f"Cl {cl:.5f} Cd {cd:.6f} Cf {friction(flow, 0.75):.6f}", flow.iterations


def step(meshes):
    for model in MODELS:
        flow, x = jaxfv.solve(problems.step(meshes, model)), np.linspace(3, 10, 7001)
        reattachment = x[np.argmax(friction(flow, x, "floor") > 0)]
        middle = flow.at((-4, 5)).velocity[0]
        yield model, f"reattachment {reattachment:.2f}", f"speed {middle:.3f}", flow.iterations


def nasa_aerofoil(meshes):
    for size, model in product(["113x33", "225x65"], MODELS):
        mesh = jaxfv.read_mesh(meshes / f"naca0012_{size}.su2")
        flow = jaxfv.solve(problems.aerofoil(mesh, model))
        yield size, model, "Cl {:.4f} Cd {:.5f}".format(*lift_and_drag(flow)), flow.iterations


def refinement(meshes):
    """Each mesh starts from the flow on the one before."""
    grids = [naca0012(cells) for cells in (20_000, 160_000)]
    for angle in 10, 15, 0:
        flow = None
        for mesh in grids:
            flow = jaxfv.solve(problems.aerofoil(mesh, "SA", angle), initial=flow)
            forces = "Cl {:.4f} Cd {:.5f}".format(*lift_and_drag(flow))
            yield angle, mesh.n_cells, forces, flow.iterations


def _hybrid(first_height, size):
    with tempfile.TemporaryDirectory() as folder:
        return jaxfv.read_mesh(write_hybrid_aerofoil(Path(folder) / "foil.msh", first_height, size))


def cold_starts(meshes):
    grids = {"structured": naca0012(8_000), "hybrid": _hybrid(4e-6, 0.024)}
    for name, model, reynolds in product(grids, MODELS, [1e5, 1e6, 1e7]):
        steps = []
        for angle in 0, 5, 10, 15:
            try:
                flow = jaxfv.solve(problems.aerofoil(grids[name], model, angle, reynolds))
                steps.append(f"{flow.iterations} (Cl {lift_and_drag(flow)[0]:.2f})")
            except jaxfv.ConvergenceError:
                steps.append("raised")
        yield name, grids[name].n_cells, model, f"{reynolds:.0e}", *steps


def frozen(meshes):
    """The distance of each adjoint's wall sensitivity from the exact and from the frozen one."""
    drag = adjoint.Force("airfoil", problems.stream(10), reference=0.5)
    lift = adjoint.Force("airfoil", problems.stream(100), reference=0.5)
    for model in MODELS:
        flow = jaxfv.solve(problems.aerofoil(naca0012(20_000), model))
        for name, objective in {"drag": drag, "lift": lift}.items():
            variants = {"E3": "E3", "E4": "E4"}
            study = adjoint.compare(flow, objective, variants=variants, differences=False)
            yield model, name, f"\n{study}"


def gradients(meshes):
    """The drag's, with resolved walls and with wall functions, in 2D and in 3D."""

    def row(problem, wall, stream, angle):
        flow = jaxfv.solve(problem)
        errors = gradient_errors(flow, adjoint.Force(wall, stream(angle)), stream, angle)
        y_plus = f"y+ {np.median(flow.y_plus(wall)):.2g}"
        return flow.mesh.n_cells, y_plus, *(f"{name} {e:.1e}" for name, e in errors.items())

    nasa = jaxfv.read_mesh(meshes / "naca0012_225x65.su2")
    for (mesh, angle, reynolds), model in product(
        [(nasa, 10, 6e6), (_hybrid(1e-3, 0.045), 4, 3e6)], MODELS
    ):
        problem = problems.aerofoil(mesh, model, angle, reynolds)
        yield "aerofoil", model, *row(problem, "airfoil", problems.stream, angle)
    for first_height, model in product([3e-5, 3e-3], MODELS):
        yield (
            "hill",
            model,
            *row(problems.hill(model, 20, first_height), "floor", problems.yawed, 20),
        )


def distance(meshes):
    """The wall distance's seconds, once it is compiled."""
    for cells in 10_000, 40_000, 160_000, 640_000:
        mesh = naca0012(cells)
        for scale in 2, 1:  # the same search is not made twice
            points, places = scale * mesh.points, scale * mesh.cell_centres
            places.block_until_ready()
            start = time.perf_counter()
            wall_distance(points, mesh.topology, ("airfoil",), places).block_until_ready()
        yield mesh.n_cells, f"{time.perf_counter() - start:.2f} s"


PARTS = [plate, first_cell, channel, bump, step, nasa_aerofoil, refinement, cold_starts]
PARTS += [frozen, gradients, distance]

if __name__ == "__main__":
    parts = {part.__name__: part for part in PARTS}
    for name in sys.argv[2:] or parts:
        for row in parts[name](Path(sys.argv[1]) / "nasa"):
            print(name, *row, sep="  ", flush=True)
