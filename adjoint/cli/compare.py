"""`jaxfv compare`: the hand-derived adjoints against the exact one."""

from pathlib import Path
from typing import Any

import numpy as np

from adjoint import Adjoint, compare
from adjoint.cli import pictures
from adjoint.cli.flow_report import solve_and_report
from adjoint.cli.job import Job
from adjoint.cli.options import CaseOptions, HandOptions
from adjoint.cli.output import Output, command_output, status
from adjoint.study import Method, Study
from jaxfv import Simple
from jaxfv.io import write_csv
from jaxfv.support.ranks import refuse


def run(
    options: CaseOptions, hand: HandOptions, *, simple: bool | None, differences: bool | None
) -> None:
    with command_output(options.as_json) as output:
        refuse("`jaxfv compare`")
        job = Job.open(options)
        objective, settings = job.require_design(), job.hand_derived(hand)
        table, solver, folder = job.file.tables.compare, job.case.solver, job.make_folder()
        simple = table.simple if simple is None else simple
        study = compare(
            solve_and_report(job, folder, output),
            objective,
            variants={name.upper(): name for name in table.variants} if table.variants else None,
            simple=solver if simple and isinstance(solver, Simple) else simple,
            differences=table.differences if differences is None else differences,
            progress=status,
            **settings,
        )
        _summarise(study, output)
        _write(study, folder, output)


def _summarise(study: Study, output: Output) -> None:
    output.data["normal_derivative"] = study.exact.normal_derivative
    output.data["methods"] = {name.lower(): _figures(m) for name, m in study.methods.items()}
    if study.differences is not None:
        places, error = len(study.differences.faces), study.differences.error
        output.data["differences"] = {"places": places, "error": error}
    output.lines += [("" if i else "study", row) for i, row in enumerate(repr(study).split("\n"))]
    output.failures += [
        f"{name}: {m.simple}" for name, m in study.methods.items() if not m.converged
    ]


def _figures(method: Method) -> dict[str, Any]:
    hand = method.comparison.hand
    frozen = {} if method.from_frozen is None else {"from_frozen": method.from_frozen}
    return frozen | {
        "error": method.error,
        "iterations": method.iterations,
        "converged": method.converged,
        "gmres_iterations": hand.iterations,
        "normal_derivative": hand.normal_derivative,
        "field_errors": method.comparison.field_errors,
    }


def _write(study: Study, folder: Path, output: Output) -> None:
    exact, wall = study.exact, study.exact.sensitivity
    exact.write_vtu(folder / "fields.vtu")  # listed already, with the flow's files
    exact.write_wall_vtu(output.file(folder / "sensitivity.vtu"))
    columns: dict[str, Any] = dict(zip("xyz", wall.position.T, strict=False))
    columns |= {"area": wall.area, "ad": wall.values}
    for name, method in study.methods.items():
        columns[name.lower()] = method.comparison.hand.sensitivity.values
        if isinstance(method.simple, Adjoint):
            table = {"iteration": np.arange(method.iterations + 1), **method.simple.residuals}
            write_csv(output.file(folder / f"residuals-{name.lower()}.csv"), table)
    if study.differences is not None:
        columns["differences"] = np.full(len(wall.area), None)
        columns["differences"][study.differences.faces] = study.differences.values.tolist()
    write_csv(output.file(folder / "comparison.csv"), columns)

    if any(isinstance(method.simple, Adjoint) for method in study.methods.values()):
        pictures.residuals_picture(output.file(folder / "residuals.png"), study)
    if exact.flow.mesh.dimension == 2:
        pictures.mesh_picture(output.file(folder / "mesh.png"), exact.flow, wall.patches)
        pictures.comparison_picture(output.file(folder / "comparison.png"), study)
        pictures.departures_picture(output.file(folder / "departures.png"), study)
