"""Duncan's hydrofoil: its waves on two meshes, their loss with each scheme, and their breaking."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

import jaxfv
from benchmarks.ship.gmsh_foil import CHORD, gmsh_foil
from benchmarks.ship.tables import edited, gradient_errors, row, solved
from benchmarks.verification.waves import measured

WAVELENGTH = 2 * np.pi * 0.567**2  # of linear theory, in chords
_TRAIN = 2.0, 6.5  # the range of x behind the foil's own field and before the damping zone
_SCHEMES = {
    "BoundedQUICK": jaxfv.BoundedQUICK(),
    "QUICK": jaxfv.QUICK(),
    "VanAlbada": jaxfv.VanAlbada(),
    "HRIC": jaxfv.HRIC(),
    "Upwind": jaxfv.Upwind(),
}


class Train(NamedTuple):
    wavelength: float
    loss: float  # the share of the height that is lost in one wavelength


def train(flow: jaxfv.Flow, chord: float = 1.0) -> Train:
    """From a least-squares fit of a decaying wave, with its second harmonic, on a sloping level."""
    x = np.linspace(*_TRAIN, 451)
    elevation = np.asarray(flow.elevation(chord * x)) / chord

    def misfit(wave: np.ndarray) -> np.ndarray:
        phase = np.exp((2j * np.pi - wave[1]) * x / wave[0])
        basis = np.column_stack([x**0, x, phase.real, phase.imag, (phase**2).real, (phase**2).imag])
        return basis @ np.linalg.lstsq(basis, elevation)[0] - elevation

    wavelength, decay = least_squares(misfit, [WAVELENGTH, 0.1]).x
    return Train(wavelength, 1 - np.exp(-decay))


def duncan(folder: Path) -> None:
    meshes = {"built-in": ("hydrofoil", 1.0), "Gmsh's triangles": (gmsh_foil(folder), CHORD)}
    head = "Cd", "Trough", "Crest", "Wavelength", "Loss", "Shape", "Speed"
    row("Mesh", "Cells", "Newton steps", *head)
    for name, (case, chord) in meshes.items():
        flow, steps = solved(jaxfv.load_problem(case))
        drag, waves = flow.resistance("foil"), train(flow, chord)
        cd = 2 * drag.total / (flow.problem.fluid.density * drag.speed**2 * chord)
        first = np.asarray(flow.elevation(chord * np.linspace(0, 2, 201))) / chord
        figures = f"{cd:.4f}", f"{first.min():.3f}", f"{first.max():.3f}"
        figures += f"{waves.wavelength:.2f}", f"{waves.loss:.1%}"
        row(name, f"{flow.mesh.n_cells:,}", steps, *figures, *gradient_errors(flow, "foil"))


def losses(folder: Path) -> None:
    row("Cells", "to a wavelength", *_SCHEMES)
    for cells in 3_000, 10_000, 21_000:
        problem, figures = jaxfv.load_problem("hydrofoil", cells=cells), []
        for scheme in _SCHEMES.values():
            try:
                flow = jaxfv.solve(problem.replace(schemes=jaxfv.Schemes(concentration=scheme)))
            except jaxfv.ConvergenceError:
                figures.append("raises")
            else:
                figures.append(f"{train(flow).loss:.1%}")
        x = np.asarray(problem.mesh.points)[problem.mesh.patch_points("top"), 0]
        spacing = np.diff(np.sort(x[(_TRAIN[0] < x) & (x < _TRAIN[1])])).mean()
        row(f"{problem.mesh.n_cells:,}", f"{WAVELENGTH / spacing:.0f}", *figures)


def cylinder(folder: Path) -> None:
    """The laminar submerged cylinder's first crest."""
    problem = jaxfv.load_problem("submerged-cylinder")
    for name in "BoundedQUICK", "VanAlbada", "HRIC":
        flow = jaxfv.solve(problem.replace(schemes=jaxfv.Schemes(concentration=_SCHEMES[name])))
        row(name, f"{problem.mesh.n_cells:,}", f"{measured(flow).crest:.3f}")


def breaking(folder: Path) -> None:
    """At Duncan's depths, which are given in metres."""
    for depth in 0.261, 0.236, 0.210, 0.193, 0.185, 0.159:
        problem = jaxfv.load_problem(edited("hydrofoil", folder, depth=depth / CHORD))
        try:
            flow = jaxfv.solve(problem)
        except jaxfv.ConvergenceError as error:
            row(f"{depth / CHORD:.3f}", error)
        else:
            height = np.ptp(np.asarray(flow.elevation(np.linspace(0, 2, 201))))
            row(f"{depth / CHORD:.3f}", f"{height / WAVELENGTH:.3f} wavelengths high")
