"""Gartling's backward-facing step at Re = 800."""

import numpy as np

import jaxfv
from benchmarks.verification.page import Section, off, panels, richardson

# Gartling (1990)
PLACES = {"lower reattachment": 6.10, "upper separation": 4.85, "upper reattachment": 10.48}


def places(flow: jaxfv.Flow) -> list[float]:
    """Where the wall's shear changes sign: last on the bottom, and first and last on the top."""

    def zeros(patch: str) -> np.ndarray:
        wall = flow.boundary(patch)
        order = np.argsort(wall.position[:, 0])
        x, shear = np.asarray(wall.position[order, 0]), np.asarray(wall.shear[order, 0])
        i = np.flatnonzero(shear[:-1] * shear[1:] < 0)
        return x[i] + shear[i] / (shear[i] - shear[i + 1]) * (x[i + 1] - x[i])

    return [zeros("bottom")[-1], *zeros("top")[[0, -1]]]


def section() -> Section:
    flows = [
        jaxfv.solve(jaxfv.load_problem("backward-step", cells=n)) for n in (2_400, 9_600, 38_400)
    ]
    table = [
        [
            "x of the",
            *(f"{flow.mesh.n_cells:,} cells" for flow in flows),
            "Reference",
            "Error",
            "Order",
        ]
    ]
    series = np.transpose([places(flow) for flow in flows])
    for (name, exact), values in zip(PLACES.items(), series, strict=True):
        numbers = (f"{value:.3f}" for value in values)
        table.append([name, *numbers, f"{exact:.2f}", off(values[-1], exact), richardson(values)])
    figure, (ax,) = panels(height=1.5)
    flow = flows[-1]
    jaxfv.plot.field(flow.mesh, flow.velocity[:, 0], ax, label="u", window=(0, 12, -0.5, 0.5))
    return Section(table, figure)
