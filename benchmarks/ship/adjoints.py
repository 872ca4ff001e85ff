"""The hand-derived adjoints against AD, in turbulent flow with waves: a table of docs/findings.md.

Each flow is saved in the folder, and the next run restarts from it.
"""

from collections.abc import Iterator
from pathlib import Path

import adjoint
import jaxfv
from adjoint.hand_derived import VARIANTS
from benchmarks.ship.snappy import snappy_hull

# Without the fallback on LU, so that all the iterations are of one kind.
_SOLVER = jaxfv.Newton(preconditioner="multigrid", linear_tolerance=1e-8)
_COLUMNS = "Case", "Adjoint", "From exact", "From frozen", "Normal derivative", "GMRES"


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    _print(*_COLUMNS)
    for name, source in {"foil": "hydrofoil", "hull": snappy_hull(folder / "snappy", 1)}.items():
        case = adjoint.load_case(source)
        for row in _rows(_solved(case, folder / f"adjoints-{name}.npz"), case.objective):
            _print(name, *row)


def _solved(case: adjoint.Case, path: Path) -> jaxfv.Flow:
    flow = jaxfv.solve(case.problem, initial=jaxfv.load_flow(path) if path.exists() else None)
    jaxfv.save_flow(path, flow)
    return flow


def _rows(flow: jaxfv.Flow, drag: adjoint.Force) -> Iterator[tuple[str, ...]]:
    exact = adjoint.discrete(flow, drag, solver=_SOLVER)
    frozen = adjoint.discrete(flow, drag, solver=_SOLVER, frozen_turbulence=True)

    def figures(result: adjoint.Adjoint) -> tuple[str, ...]:
        distances = (f"{adjoint.Comparison(result, each).error:.1%}" for each in (exact, frozen))
        return *distances, f"{result.normal_derivative:.4g}", str(result.iterations)

    yield "exact", *figures(exact)
    yield "frozen", *figures(frozen)
    for name in VARIANTS:
        try:
            yield name, *figures(adjoint.continuous(flow, drag, mwi=name, solver=_SOLVER))
        except jaxfv.ConvergenceError as error:
            yield name, "", "", "", f"{error.history[-1]:.0e} after {len(error.history) - 1}"


def _print(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)
