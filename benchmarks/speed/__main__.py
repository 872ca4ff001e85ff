"""Whole-process time, peak memory and error of jaxfv and its peers, and their ratios.

    python -m benchmarks.speed [PART ...]

It needs Linux with OpenFOAM v1912 and GNU time, and `pip install ngsolve`. Run nothing beside it.
The aerofoil needs SU2 with its AD programs, and NASA's grid in the folder that JAXFV_MESHES names.
The hull needs OpenFOAM v2412 on the PATH, with its WM_PROJECT_DIR: v1912 diverges on it.
If JAXFV_BASELINE names the command of another release, `growth` times that too.
"""

import json
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jaxfv
from benchmarks.ship.interfoam import inter_foam_hull
from benchmarks.speed import foam_meshes, openfoam
from benchmarks.speed.processes import Usage, timed
from benchmarks.speed.su2 import su2
from benchmarks.verification.cylinders import PLANE, SPATIAL_DRAG
from jaxfv import cases

WAVE_DRAG = 2.267  # interFoam's for the submerged cylinder, so it cannot judge interFoam
FOIL_DRAG = 0.01227  # NASA's limit for fine grids, with Spalart-Allmaras at 10 degrees
BASELINE = "JAXFV_BASELINE"
SPATIAL_REFERENCE = 0.00082  # density U^2 D H / 2 of 3D-1Z
HULL_REFERENCE = 250 * 0.148791  # density U^2 S / 2 of the half hull
ROUGHLY = "\n[solver]\ntolerance = 3e-3\nlinear_tolerance = 1e-3\n"  # for results within 0.5%


def row(title: str, cells: int, usage: Usage, *pairs: tuple[float, float], more: str = "") -> None:
    errors = ", ".join(f"{100 * (value / exact - 1):+.3f}%" for value, exact in pairs)
    figures = f"{cells:,} | {usage.seconds:.1f} | {usage.gigabytes:.2f} | {errors}"
    print(f"| {title} | {figures} | {more} |", flush=True)


def ours(
    folder: Path, arguments: list[str], exact: tuple[float, ...], run: str = "warm", cores: int = 1
) -> Usage:
    """`jaxfv gradient`. Runs share their compiled code, and `run` says what this one meets."""
    caches = {
        "JAX_COMPILATION_CACHE_DIR": folder / "xla",
        "NUMBA_CACHE_DIR": folder.parent / "numba",
    }
    program = os.environ[BASELINE] if run == BASELINE else Path(sys.executable).with_name("jaxfv")
    variables = {} if run == BASELINE else {name: str(each) for name, each in caches.items()}
    usage = timed([program, "gradient", *arguments, "--json"], folder, cores, variables)
    data: dict[str, Any] = json.loads(usage.output)
    pairs = zip((data["objective"], data["normal_derivative"]), exact, strict=False)
    flow, gradient = (data["seconds"][part] for part in ("flow", "adjoint"))
    more = f"flow {flow:.1f} s; gradient {gradient:.1f} s, or {gradient / flow:.2f} of that"
    more += f", in {data['adjoint']['iterations']} iterations"
    row(f"jaxfv, {run}, {cores} core{'s' * (cores > 1)}", data["cells"], usage, *pairs, more=more)
    return usage


def warmed(folder: Path, arguments: list[str], exact: tuple[float, ...], other: list[str]) -> Usage:
    """The second run on a mesh. Before the first comes one on an `other` of the same physics."""
    ours(folder, other, exact, "another mesh")
    first, second = (ours(folder, arguments, exact, run) for run in ("new mesh", "warm"))
    ratio("First run over second", first.seconds / second.seconds)
    return second


def resized(name: str, cells: int) -> list[str]:
    return [name, "--cells", str(cells)]


def on_mesh(name: str, mesh: jaxfv.Mesh, folder: Path) -> jaxfv.Problem:
    """Write a built-in case on another mesh to case.toml."""
    jaxfv.write_mesh(folder / "mesh.msh", mesh)
    text = re.sub(
        r"generator = .*\ncells = .*", 'file = "mesh.msh"', cases.built_in()[name].read_text()
    )
    (folder / "case.toml").write_text(text)
    return jaxfv.load_problem(folder / "case.toml")


def ratio(what: str, value: float) -> None:
    print(f"| {what} | | {value:.2f} | | | |", flush=True)


def channel(folder: Path, level: int, relaxation: float) -> None:
    problem = on_mesh("channel-cylinder", foam_meshes.channel(level), folder)
    exact = PLANE.drag, PLANE.by_radius
    theirs, *values = openfoam.adjoint_foam(problem, folder / "foam", relaxation)
    row("adjointOptimisationFoam", problem.mesh.n_cells, theirs, *zip(values, exact, strict=True))
    mine = warmed(folder, ["case.toml"], exact, resized("channel-cylinder", 5_000))
    ratio("OpenFOAM over jaxfv", theirs.seconds / mine.seconds)


def high_order(folder: Path) -> None:
    usage = timed([sys.executable, Path(__file__).with_name("taylor_hood.py")], folder)
    data = json.loads(usage.output.splitlines()[-1])
    pairs = (data["objective"], PLANE.drag), (data["normal_derivative"], PLANE.by_radius)
    row("NGSolve, third order", data["cells"], usage, *pairs)


def waves(folder: Path) -> None:
    problem = on_mesh("submerged-cylinder", foam_meshes.submerged(), folder)
    theirs, force = openfoam.inter_foam(problem, folder / "foam")
    row("interFoam, flow alone", problem.mesh.n_cells, theirs, more=f"Cd {force / 500:.4f}")
    mine = warmed(folder, ["case.toml"], (WAVE_DRAG,), resized("submerged-cylinder", 3_000))
    ratio("OpenFOAM over jaxfv", theirs.seconds / mine.seconds)


def growth(folder: Path) -> None:
    small, large = (resized("submerged-cylinder", cells) for cells in (21_500, 215_000))
    ours(folder, small, (WAVE_DRAG,), "new mesh")
    mine = ours(folder, large, (WAVE_DRAG,), "new mesh")
    if BASELINE in os.environ:
        ratio(
            "The other release over this",
            ours(folder, large, (WAVE_DRAG,), BASELINE).seconds / mine.seconds,
        )


def space(folder: Path) -> None:
    name, exact = "channel-cylinder-3d", (SPATIAL_DRAG,)
    problem = jaxfv.load_problem(name, cells=208_000)
    theirs, force = openfoam.simple_foam(problem, folder / "foam", 0.9)
    drag = force / SPATIAL_REFERENCE, SPATIAL_DRAG
    row("simpleFoam, flow alone", problem.mesh.n_cells, theirs, drag)
    mine = warmed(folder, resized(name, 208_000), exact, resized(name, 26_000))
    ratio("OpenFOAM over jaxfv", theirs.seconds / mine.seconds)
    both = ours(folder, resized(name, 208_000), exact, cores=2)
    ratio("One core over two", mine.seconds / both.seconds)
    million = ours(folder, resized(name, 1_000_000), exact, "new mesh")
    ratio("A million cells over 208,000", million.seconds / mine.seconds)


def aerofoil(folder: Path) -> None:
    mesh = Path(os.environ["JAXFV_MESHES"]).resolve() / "nasa/naca0012_225x65.su2"
    text = cases.built_in()["naca0012"].read_text()
    text = re.sub(r"generator = .*\ncells = .*", lambda _: f"file = {json.dumps(str(mesh))}", text)
    (folder / "case.toml").write_text(text)
    problem, mine = (
        jaxfv.load_problem(folder / "case.toml"),
        warmed(folder, ["case.toml"], (FOIL_DRAG,), resized("naca0012", 4_000)),
    )
    theirs, drag = su2(mesh, folder / "su2")
    row("SU2", problem.mesh.n_cells, theirs, (drag, FOIL_DRAG))
    ratio("SU2 over jaxfv", theirs.seconds / mine.seconds)
    theirs, drag, steps = openfoam.turbulent_foam(problem, folder / "foam")
    more = f"{steps} iterations"
    row("simpleFoam, flow alone", problem.mesh.n_cells, theirs, (drag, FOIL_DRAG), more=more)
    ratio("OpenFOAM over jaxfv", theirs.seconds / mine.seconds)


def hull(folder: Path) -> None:
    """The errors are from jaxfv's own converged resistance and normal derivative."""
    name = "wigley-hull"
    problem = jaxfv.load_problem(name)
    theirs = inter_foam_hull(problem, folder / "foam")
    ct, cf = (each / HULL_REFERENCE for each in (theirs.total, theirs.friction))
    more = f"{theirs.steps} steps; Ct {ct:.3e}, Cf {cf:.3e}"
    row("interFoam, flow alone", problem.mesh.n_cells, theirs.usage, more=more)
    ours(folder, resized(name, 15_000), (), "another mesh")
    mine = ours(folder, [name], (), "new mesh")
    ratio("OpenFOAM over jaxfv", theirs.usage.seconds / mine.seconds)
    (folder / "case.toml").write_text(cases.built_in()[name].read_text() + ROUGHLY)
    exact = json.loads(mine.output)
    mine = ours(folder, ["case.toml"], (exact["objective"], exact["normal_derivative"]))
    ratio("OpenFOAM over jaxfv, to a like accuracy", theirs.usage.seconds / mine.seconds)


PARTS: dict[str, Callable[[Path], None]] = {
    "channel": lambda folder: channel(folder, level=2, relaxation=0.96),
    "fine-channel": lambda folder: channel(folder, level=4, relaxation=0.98),
    "high-order": high_order,
    "waves": waves,
    "growth": growth,
    "3d": space,
    "aerofoil": aerofoil,
    "hull": hull,
}

if __name__ == "__main__":
    print("| Run | Cells | Seconds | GB | Error of Cd, dCd/dR | |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or PARTS:
            print(f"| **{part}** | | | | | |")
            (folder := Path(scratch, part)).mkdir()
            PARTS[part](folder)
