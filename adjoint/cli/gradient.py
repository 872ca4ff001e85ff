"""`jaxfv gradient`."""

from dataclasses import asdict
from enum import StrEnum
from typing import Annotated

import numpy as np
import typer

from adjoint import Adjoint, discrete, load_case, sensitivity_check
from adjoint.cli import pictures
from adjoint.cli.common import (
    NOT_CONVERGED,
    AsJson,
    CaseName,
    Cells,
    Out,
    Report,
    output_folder,
    reporting,
    status,
)
from adjoint.cli.solve import solve_and_report
from jaxfv import InputError

# The check passes within this share of the integral of |sensitivity|. That, unlike the derivative
# itself, does not vanish when the two sides of a body cancel.
_AGREEMENT = 1e-6


class Method(StrEnum):
    AD = "ad"


def gradient(
    case: CaseName,
    method: Annotated[
        Method, typer.Option(case_sensitive=False, help="ad: the exact discrete adjoint.")
    ] = Method.AD,
    check: Annotated[
        bool, typer.Option("--check", help="Confirm the gradient by central differences.")
    ] = False,
    cells: Cells = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Solve the flow and its adjoint, and write the wall sensitivity too."""
    with reporting(as_json) as report:
        loaded = load_case(case, cells=cells)
        if loaded.objective is None:
            raise InputError(f"{case}: a gradient needs an [objective] table.")
        if not loaded.design:
            raise InputError(f"{case}: there is no wall to move. Name patches in a [design] table.")
        folder = output_folder(out, loaded.name)
        flow = solve_and_report(loaded, folder, report)

        status("Solving the adjoint")
        result = discrete(flow, loaded.objective, design=loaded.design)
        result.write_vtu(folder / "fields.vtu")
        result.write_csv(report.file(folder / "sensitivity.csv"))
        if flow.mesh.dimension == 2:
            pictures.sensitivity_picture(report.file(folder / "sensitivity.png"), result)
        residual = float(result.history[-1])
        report.data |= {
            "method": method.value,
            "adjoint": {"iterations": result.iterations, "residual": residual},
            "normal_derivative": result.normal_derivative,
        }
        report.lines += [
            ("adjoint", f"residual {residual:.1e} after {result.iterations} GMRES iterations"),
            ("normal derivative", f"{result.normal_derivative:.10g}"),
        ]
        passed = not check or _check(result, report)
    if not passed:
        status("Error: the gradient and the central difference disagree. Tighten the tolerances.")
        raise typer.Exit(NOT_CONVERGED)


def _check(result: Adjoint, report: Report) -> bool:
    status("Checking it by central differences")
    check, wall = sensitivity_check(result), result.sensitivity
    allowed = _AGREEMENT * (np.abs(wall.values) @ wall.area)
    passed = bool(abs(check.derivative - check.difference) <= allowed)
    report.data["check"] = asdict(check) | {
        "relative_error": check.relative_error,
        "passed": passed,
    }
    verdict = f"relative error {check.relative_error:.1e}, {'passed' if passed else 'FAILED'}"
    report.lines.append(("central difference", f"{check.difference:.10g} ({verdict})"))
    return passed
