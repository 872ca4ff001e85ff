"""`jaxfv solve`."""

from pathlib import Path

import numpy as np

import jaxfv
from adjoint import Case, load_case
from adjoint.arguments import objective_value
from adjoint.cli import pictures
from adjoint.cli.common import (
    AsJson,
    CaseName,
    Cells,
    Out,
    Report,
    output_folder,
    reporting,
    status,
)
from jaxfv.errors import place
from jaxfv.io.files import write_csv
from jaxfv.surface import surface_points


def solve(case: CaseName, cells: Cells = None, out: Out = None, as_json: AsJson = False) -> None:
    """Solve the flow, and write its fields and pictures."""
    with reporting(as_json) as report:
        loaded = load_case(case, cells=cells)
        solve_and_report(loaded, output_folder(out, loaded.name), report)


def solve_and_report(case: Case, folder: Path, report: Report) -> jaxfv.Flow:
    """Solve the case, add its figures to the report, and write its files."""
    report.data["cells"] = case.problem.mesh.n_cells
    status(f"Solving {case.name}")
    flow = case.solve(progress=True)
    report_flow(flow, case, folder, report)
    return flow


def report_flow(flow: jaxfv.Flow, case: Case, folder: Path, report: Report) -> None:
    problem = flow.problem
    report.data["cells"] = problem.mesh.n_cells
    jaxfv.write_vtu(report.file(folder / "fields.vtu"), flow)

    patches = problem.mesh.patches
    walls = [name for name in patches if isinstance(problem.boundaries[name], jaxfv.Wall)]
    forces = {name: flow.force(name).tolist() for name in walls}
    fluxes = {name: float(flow.flux(name)) for name in patches}
    objective = None if case.objective is None else float(objective_value(case.objective, flow))
    steps, residual = int(flow.iterations), float(flow.history[-1])
    report.data |= {"converged": True, "iterations": steps, "residual": residual}
    report.data |= {"objective": objective, "forces": forces, "fluxes": fluxes}
    report.lines += [
        ("cells", f"{problem.mesh.n_cells:,}"),
        ("flow", f"residual {residual:.1e} after {steps} steps"),
        *((f"force on {name}", place(force)) for name, force in forces.items()),
        *((f"outflow at {name}", f"{flux:.8g}") for name, flux in fluxes.items() if flux),
    ]
    if problem.scalars:
        leaving = {patch: flow.boundary(patch).scalar_fluxes for patch in patches}
        report.data["scalar_fluxes"] = {
            name: {patch: float(leaving[patch][name].sum()) for patch in patches}
            for name in problem.scalars
        }
    if problem.mesh.dimension == 2:
        pictures.flow_picture(report.file(folder / "flow.png"), flow, case.design)
    if problem.free_surface is not None:
        _report_surface(flow, folder, report)
    if objective is not None:
        report.lines.append(("objective", f"{objective:.8g}"))


def _report_surface(flow: jaxfv.Flow, folder: Path, report: Report) -> None:
    faces = {name: flow.boundary(name) for name in flow.mesh.patches}
    report.data["water_fluxes"] = {n: float(f.flux @ f.concentration) for n, f in faces.items()}
    low, high = float(flow.concentration.min()), float(flow.concentration.max())
    report.data["concentration"] = {"min": low, "max": high}
    points, elevation = surface_points(flow)
    columns = dict(zip("xyz", points.T, strict=False)) | {"elevation": elevation}
    write_csv(report.file(folder / "surface.csv"), columns)
    if flow.mesh.dimension == 2:
        pictures.waves_picture(report.file(folder / "waves.png"), flow)
    if elevation.size:
        x, depth = float(points[np.argmin(elevation), 0]), float(elevation.min())
        report.data["trough"] = {"x": x, "elevation": depth}
        report.lines.append(("deepest trough", f"{depth:.4g} at x = {x:.4g}"))
