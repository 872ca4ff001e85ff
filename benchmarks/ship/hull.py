"""The Wigley hull beside the University of Tokyo's measurements of 1983, with the hull held fixed.

The wave resistance is as Yang, Löhner, Noblesse and Huang (2000) plot it, read from their figure by
the rowbot_sim project. The wave profiles are the WaveBEM project's digitisation of Tokyo's plots.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import jaxfv
from benchmarks.ship.snappy import snappy_hull
from benchmarks.ship.tables import edited, gradient_errors, row, solved
from jaxfv.cases.stream import ittc_friction

FRICTION = ittc_friction(3.9e6)
WAVE_RESISTANCE = {  # Cw at each Froude number
    **{0.237: 0.682e-3, 0.25: 0.821e-3, 0.267: 0.824e-3, 0.289: 1.181e-3, 0.298: 1.346e-3},
    **{0.316: 1.525e-3, 0.328: 1.494e-3, 0.343: 1.404e-3, 0.354: 1.430e-3, 0.374: 1.621e-3},
    **{0.389: 1.868e-3, 0.408: 2.311e-3},
}
_PROFILED = 0.25, 0.267, 0.289, 0.316, 0.354, 0.408
_PROFILES = Path(__file__).with_name("tokyo_profiles.csv")
_HEAD = "Cells", "Newton steps", "1000 Ct", "from the tests", "1000 Cf", "from the line", "Crest"


def profile(flow: jaxfv.Flow) -> tuple[np.ndarray, np.ndarray]:
    """x / L from the bow at -0.5, and the elevation as 2 g zeta / U^2."""
    line, speed = flow.wave_profile("hull"), flow.resistance("hull").speed
    gravity = np.linalg.norm(flow.problem.gravity)
    return line.distance / line.distance.max() - 0.5, 2 * gravity * line.elevation / speed**2


def _figures(flow: jaxfv.Flow, steps: str, froude: float = 0.316) -> list[str]:
    found, total = flow.resistance("hull"), FRICTION + WAVE_RESISTANCE[froude]
    x, elevation = profile(flow)
    return [
        *(f"{flow.mesh.n_cells:,}", steps, f"{1e3 * found.ct:.3f}", f"{found.ct / total - 1:+.1%}"),
        *(f"{1e3 * found.cf:.3f}", f"{found.cf / FRICTION - 1:+.1%}"),
        f"{elevation[x < 0].max():.3f}",
    ]


def refinement(folder: Path) -> None:
    row(*_HEAD, "Shape", "Speed")
    for cells in 15_000, 55_000, 160_000:
        flow, steps = solved(jaxfv.load_problem("wigley-hull", cells=cells))
        row(*_figures(flow, steps), *(gradient_errors(flow, "hull") if cells == 55_000 else ()))


def snappy(folder: Path) -> None:
    row(*_HEAD)
    row(*_figures(*solved(jaxfv.load_problem(snappy_hull(folder, 1)))))


def over_froude_numbers(folder: Path) -> None:
    """At one Reynolds number, and each on the mesh that the generator makes for it."""
    stations, *measured = np.loadtxt(_PROFILES, delimiter=",").T
    figure, coefficients = Figure((9, 8), layout="constrained"), []
    upper, lower = figure.subfigures(2, height_ratios=[2, 3])
    axes = lower.subplots(2, 3, sharex=True, sharey=True)
    row("Fn", *_HEAD, "measured")
    for froude, tokyo, ax in zip(_PROFILED, measured, axes.flat, strict=True):
        case = edited("wigley-hull", folder, gravity=[0, 0, -1 / froude**2])
        flow, steps = solved(jaxfv.load_problem(case))
        row(froude, *_figures(flow, steps, froude), f"{tokyo[stations < 0].max():.2f}")
        coefficients.append(1e3 * flow.resistance("hull").ct)
        ax.plot(*profile(flow))
        ax.plot(stations, tokyo, "k.")
        ax.set_title(f"Fn {froude}", fontsize="medium")
    lower.supxlabel("x / L, with the bow at -0.5", fontsize="medium")
    lower.supylabel(r"elevation, $2 g \zeta / U^2$", fontsize="medium")
    ax, tested = upper.subplots(), 1e3 * (FRICTION + np.array([*WAVE_RESISTANCE.values()]))
    ax.plot(_PROFILED, coefficients, "o-", label="jaxfv")
    ax.plot([*WAVE_RESISTANCE], tested, "k.", label="ITTC line + Tokyo's wave resistance")
    ax.set(xlabel="Froude number", ylabel="1000 Ct")
    ax.legend()
    figure.savefig(folder / "wigley.png", dpi=90)
