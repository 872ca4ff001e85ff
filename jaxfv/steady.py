"""`solve`: from a problem to its steady flow, differentiably."""

from collections.abc import Callable
from contextlib import closing
from functools import lru_cache, partial
from typing import Any

import numpy as np

from jaxfv.equations import scales
from jaxfv.equations.discretisation import Discretisation, discretise
from jaxfv.equations.residual import compact_residual, exact_residual
from jaxfv.equations.state import Layout, State, pack
from jaxfv.equations.validation import check_problem, check_sources
from jaxfv.errors import InputError
from jaxfv.flow import Flow
from jaxfv.mesh import Topology
from jaxfv.problem import Problem
from jaxfv.progress import ProgressLine
from jaxfv.solvers.graph import CellGraph
from jaxfv.solvers.implicit import RootFinder, root
from jaxfv.solvers.linearised import Linearised
from jaxfv.solvers.newton import Step, newton
from jaxfv.solvers.settings import Newton
from jaxfv.solvers.system import Equations, System, Vector

Progress = bool | Callable[[Step], None]

_EQUATIONS = Equations(exact_residual, compact_residual, scales.inertia, scales.typical_sizes)


def solve(
    problem: Problem,
    *,
    initial: Flow | State | None = None,
    solver: Newton | None = None,
    progress: Progress = False,
) -> Flow:
    """The steady flow of a problem.

    It works under `grad`, `jvp`, `jit`, `vmap` and their compositions, for every number in the
    problem. Derivatives come from the converged equations, never from the iterations.

    Args:
        problem: what to solve.
        initial: an earlier flow on the same cells to restart from. Its points may differ.
        solver: tolerances and limits.
        progress: True to show a progress line, or a function that is given each `Step`.

    Raises:
        InputError: if the problem cannot have a solution.
        ConvergenceError: if the flow, or a tangent or adjoint of it, does not converge.
            Under `jit`, JAX wraps both in an error of its own, with the same message.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"`solve` takes a Problem, as from `load_problem`, not {problem!r}.")
    if not isinstance(solver, Newton | None):
        raise InputError(f"`solver` must be a Newton(...), not {solver!r}.")
    settings, mesh = solver or Newton(), problem.mesh
    layout, restart = Layout.of(problem), None
    if initial is not None:
        state = initial.state if isinstance(initial, Flow) else initial
        layout.require(state, mesh.n_cells, "The initial flow")
        restart = pack(state)
    shape = mesh.n_cells, layout.n_unknowns
    iterate = partial(_iterate, mesh.topology, settings, progress)
    finder = RootFinder(_EQUATIONS, _graph(mesh.topology), settings, shape, iterate)
    values, history = root(finder, discretise(problem), restart)
    return Flow(problem, layout.unpack(values), history, settings)


def linearise(flow: Flow, settings: Newton) -> Linearised:
    """The discrete equations' Jacobian at a concrete flow."""
    system = System(_EQUATIONS, discretise(flow.problem), _graph(flow.mesh.topology))
    return Linearised(system, np.asarray(pack(flow.state)), settings)


def _iterate(
    topology: Topology, settings: Newton, progress: Progress, model: Discretisation, restart: Any
) -> tuple[Vector, list[float]]:
    check_problem(model, topology)
    cold_start = scales.first_guess(model)
    check_sources(model, cold_start)
    if restart is not None:
        restart = np.asarray(scales.resumed(model, restart))
        broken = np.flatnonzero(~np.isfinite(restart).all(axis=1))
        if broken.size:
            raise InputError(f"The initial flow is NaN or infinite in cell {broken[0]}.")
    system = System(_EQUATIONS, model, _graph(topology))
    with closing(ProgressLine()) as line:
        report = progress if callable(progress) else line if progress else lambda step: None
        return newton(system, np.asarray(cold_start), restart, settings, report)


@lru_cache(maxsize=4)  # a few meshes at a time, as in a refinement study
def _graph(topology: Topology) -> CellGraph:
    return CellGraph(topology.cell_graph)
