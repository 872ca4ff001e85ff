"""The lid-driven and the heated cavity. Every solve starts from rest, with default settings."""

import numpy as np
from jax.tree_util import Partial

import jaxfv
from benchmarks.verification.page import Section, off, panels, richardson

# Botella and Peyret (1998): the least u on x = 1/2, and the greatest and least v on y = 1/2.
EXTREMA = {100: (-0.2140424, 0.1795728, -0.2538030), 1000: (-0.3885698, 0.3769447, -0.5270771)}
NUSSELT = {1e3: 1.118, 1e4: 2.243, 1e5: 4.519, 1e6: 8.800}  # de Vahl Davis (1983), by Ra


def lid_driven(reynolds: float, per_side: int) -> jaxfv.Flow:
    problem = jaxfv.load_problem("lid-driven-cavity", cells=per_side**2)
    return jaxfv.solve(problem.replace(fluid=jaxfv.Fluid(1, 1 / reynolds)))


def centrelines(flow: jaxfv.Flow) -> tuple[np.ndarray, np.ndarray]:
    """u from bottom to top, and v from left to right."""
    upright, level = flow.along((0.5, 0), (0.5, 1), 2001), flow.along((0, 0.5), (1, 0.5), 2001)
    return np.asarray(upright.velocity[:, 0]), np.asarray(level.velocity[:, 1])


def extrema(flow: jaxfv.Flow) -> list[float]:
    u, v = centrelines(flow)
    return [u.min(), v.max(), v.min()]


def lid_section() -> Section:
    table = [["Re", "Newton steps", "", "128 x 128", "Reference", "Error", "Order"]]
    figure, axes = panels(2, 3.6)
    for ax, (reynolds, exact) in zip(axes, EXTREMA.items(), strict=True):
        flows = [lid_driven(reynolds, per_side) for per_side in (32, 64, 128)]
        series = np.transpose([extrema(flow) for flow in flows])
        for name, values, true in zip(["u min", "v max", "v min"], series, exact, strict=True):
            figures = f"{values[-1]:.5f}", f"{true:.5f}", off(values[-1], true), richardson(values)
            table.append([str(reynolds), str(flows[-1].iterations), name, *figures])
        jaxfv.plot.field(flows[-1].mesh, flows[-1].velocity, ax, label="speed")
        jaxfv.plot.streamlines(flows[-1], ax).set_title(f"Re {reynolds}")
    return Section(table, figure)


def heated(rayleigh: float, per_side: int) -> jaxfv.Flow:
    problem = jaxfv.load_problem("heated-cavity", cells=per_side**2)
    return jaxfv.solve(problem.replace(source=Partial(_buoyancy, np.float64(rayleigh))))


def _buoyancy(rayleigh: float, at: jaxfv.Local) -> tuple[float, float]:
    return 0.0, rayleigh * 0.71 * at.scalars["T"]


def nusselt(flow: jaxfv.Flow) -> float:
    return float(flow.boundary("right").scalar_fluxes["T"].sum())


def heated_section() -> Section:
    table = [["Ra", "Newton steps", "Nusselt, 128 x 128", "Reference", "Error", "Order"]]
    figure, axes = panels(4, 2.3)
    for ax, (rayleigh, exact) in zip(axes, NUSSELT.items(), strict=True):
        flows = [heated(rayleigh, per_side) for per_side in (32, 64, 128)]
        values, name = [nusselt(flow) for flow in flows], f"1e{np.log10(rayleigh):.0f}"
        figures = f"{values[-1]:.4f}", f"{exact:.3f}", off(values[-1], exact), richardson(values)
        table.append([name, str(flows[-1].iterations), *figures])
        jaxfv.plot.field(flows[-1].mesh, flows[-1].scalars["T"], ax).set_title(f"T at Ra {name}")
    return Section(table, figure)
