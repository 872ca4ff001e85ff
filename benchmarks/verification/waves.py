"""The submerged cylinder: beside interFoam, and over a range of its parameters."""

from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CloughTocher2DInterpolator

import jaxfv
from benchmarks.verification.page import Section, panels, richardson
from jaxfv.cases.generators import submerged_layout

# interFoam of OpenFOAM v1912, with local time stepping on 15,572 cells.
_PROFILE = Path(__file__).with_name("interfoam_surface.csv")
_FROUDE = 0.5, 0.75, 1.0, 1.5


class Waves(NamedTuple):
    drag: float
    lift: float  # less buoyancy
    lift_by_balance: float
    trough: float
    trough_x: float
    crest: float
    crest_x: float


INTERFOAM = Waves(2.267, -0.166, -0.225, -0.450, 3.28, 0.235, 6.60)


def measured(flow: jaxfv.Flow) -> Waves:
    area = np.prod(np.ptp(flow.mesh.points, axis=0)) - flow.mesh.cell_volumes.sum()
    force = flow.force("cylinder") + 1000 * area * flow.problem.gravity
    x = np.linspace(1, 9, 801)
    elevation, extremes = np.asarray(flow.elevation(x)), []
    for middle in x[elevation.argmin()], x[x > 4][elevation[x > 4].argmax()]:
        near = np.abs(x - middle) < 0.8  # as interFoam's were fitted
        parabola = np.polynomial.Polynomial.fit(x[near], elevation[near], 2)
        (top,) = parabola.deriv().roots()
        extremes += [float(parabola(top)), float(top)]
    return Waves(*(force / 500).tolist(), balance(flow, 1.5)[1] / 500, *extremes)


def balance(flow: jaxfv.Flow, radius: float) -> np.ndarray:
    """The force less buoyancy, from the stress and the momentum's flux on a circle in the water.

    It reads the cells' values alone, so it shares nothing with the scheme's fluxes.
    """
    angle, near = (
        np.linspace(0, 2 * np.pi, 720, endpoint=False),
        np.hypot(*flow.mesh.cell_centres.T) < 3,
    )
    pressure = flow.pressure - 1000 * flow.mesh.cell_centres @ flow.problem.gravity
    values = np.column_stack([flow.velocity, pressure])
    field = CloughTocher2DInterpolator(flow.mesh.cell_centres[near], values[near])
    normal = np.column_stack([np.cos(angle), np.sin(angle)])
    x, steps = radius * normal, 0.03 * np.eye(2)
    gradient = np.stack([(field(x + h) - field(x - h))[:, :2] / 0.06 for h in steps], axis=-1)
    velocity, pressure = np.hsplit(field(x), [2])
    stress = 50 * (gradient + gradient.mT) - 1000 * velocity[:, :, None] * velocity[:, None, :]
    traction = np.einsum("nij,nj->ni", stress, normal) - pressure * normal
    return 2 * np.pi * radius * traction.mean(axis=0)


def submerged_section() -> Section:
    flows = []
    for cells in 3_300, 13_000, 52_000:
        problem = jaxfv.load_problem("submerged-cylinder", cells=cells)
        flows.append(jaxfv.solve(problem, initial=flows[-1] if flows else None))
    names = (
        "Cd",
        "Cl less buoyancy",
        "the same, by a balance at r = 1.5",
        "first trough",
        "its x",
        "next crest",
        "its x",
    )
    table = [["", *(f"{flow.mesh.n_cells:,} cells" for flow in flows), "Order", "interFoam"]]
    series = np.transpose([measured(flow) for flow in flows])
    for name, values, other in zip(names, series, INTERFOAM, strict=True):
        table.append([name, *(f"{each:.4f}" for each in values), richardson(values), str(other)])
    figure, (ax,) = panels()
    x = np.linspace(-12, 22, 681)
    for flow in flows:
        ax.plot(x, flow.elevation(x), label=f"{flow.mesh.n_cells:,} cells")
    ax.plot(*np.loadtxt(_PROFILE, delimiter=",").T, "k.", markersize=3, label="interFoam")
    ax.set(xlim=x[[0, -1]], xlabel="x", ylabel="elevation")
    ax.legend()
    return Section(table, figure)


def variant(depth: float, ratio: float, reynolds: float, froude: float) -> jaxfv.Problem:
    """On 3,300 cells that are refined at that depth. The viscosities differ by 100 at most."""
    viscosity = 1000 / reynolds
    air = jaxfv.Fluid(1000 / ratio, viscosity / min(ratio, 100))
    return jaxfv.load_problem("submerged-cylinder", cells=3_300).replace(
        mesh=submerged_layout(depth).mesh(3_300),
        fluid=jaxfv.Fluid(1000, viscosity),
        free_surface=jaxfv.FreeSurface(air, depth),
        gravity=(0, -1 / (2 * froude**2)),
    )


def is_sound(flow: jaxfv.Flow) -> bool:
    """Whether it solves its equations, bounds and conserves the water, and has a drag."""
    faces, water = flow.boundary(*flow.mesh.patches), flow.concentration
    return bool(
        flow.history[-1] < 1e-10
        and -0.01 < water.min() < water.max() < 1.01
        and abs(faces.flux @ faces.concentration) < 1e-8
        and flow.force("cylinder")[0] > 0
    )


def robustness_section() -> Section:
    rows = sorted([*product((2, 4), (1, 1000), (1, 40)), (2.5, 1000, 20), (3, 10, 5), (3, 100, 30)])
    table = [["Depth", "Density ratio", "Re", *(f"Fn {froude}" for froude in _FROUDE)]]
    figure, axes = panels(2)
    x = np.linspace(-12, 22, 341)
    for row in rows:
        table.append([f"{each:g}" for each in row])
        for froude in _FROUDE:
            try:
                flow = jaxfv.solve(variant(*row, froude))
            except jaxfv.ConvergenceError:
                table[-1].append("raises")
                continue
            table[-1].append(f"{flow.iterations}{'' if is_sound(flow) else ', unsound'}")
            if row[1:] == (1000, 40):
                ax = axes[int(row[0] == 4)]
                ax.plot(x, flow.elevation(x), label=f"Fn {froude}")
                ax.set(xlabel="x", ylabel="elevation", title=f"Depth {row[0]}, ratio 1000, Re 40")
                ax.legend()
        print(table[-1], flush=True)
    return Section(table, figure)
