"""What the foil's and the hull's benchmarks share."""

import re
from pathlib import Path

import numpy as np

import adjoint
import jaxfv
from jaxfv import cases

_STEP = 1e-5  # of the central difference, relative to the speed
CONVERGED = 1e-10  # the relative residual up to which Newton steps are counted


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def edited(name: str, folder: Path, **keys: object) -> Path:
    """A copy of a built-in case with other values for some keys."""
    text = cases.built_in()[name].read_text()
    for key, value in keys.items():
        text = re.sub(f"(?m)^{key} = .*", f"{key} = {value}", text)
    (path := folder / f"{name}.toml").write_text(text)
    return path


def solved(problem: jaxfv.Problem) -> tuple[jaxfv.Flow, str]:
    """The flow, and its Newton steps to `CONVERGED`: on coarser meshes, plus on its own."""
    steps: list[jaxfv.Step] = []
    flow = jaxfv.solve(problem, progress=steps.append)
    coarse = sum(step.cells < problem.mesh.n_cells for step in steps)
    return flow, f"{coarse} + {np.argmax(flow.history < CONVERGED)}"


def gradient_errors(flow: jaxfv.Flow, wall: str) -> tuple[str, str]:
    """The relative errors of the drag's gradients with respect to shape and to speed."""
    inflow = np.asarray(flow.problem.boundaries["inlet"].velocity, float)
    drag = adjoint.Force(wall, inflow / np.linalg.norm(inflow))
    result = adjoint.discrete(flow, drag)
    ahead, behind = (
        drag(jaxfv.solve(flow.problem.with_boundary("inlet", jaxfv.Inlet(v)), initial=flow))
        for v in np.outer([1 + _STEP, 1 - _STEP], inflow)
    )
    slope = result.gradient.boundaries["inlet"].velocity @ inflow
    by_speed = abs(float(slope * 2 * _STEP / (ahead - behind)) - 1)
    return f"{adjoint.sensitivity_check(result).relative_error:.0e}", f"{by_speed:.0e}"
