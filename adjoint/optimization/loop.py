"""`optimize`: starts or resumes a run, hands it to a driver, and keeps its checkpoint."""

from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import optax

from adjoint.hand_derived import Variant
from adjoint.objectives import Objective
from adjoint.optimization.checkpoint import Checkpoint
from adjoint.optimization.constraints import Constraint
from adjoint.optimization.descent import descend
from adjoint.optimization.formulation import Formulation
from adjoint.optimization.result import DesignStep, Optimization, result_of, step_of
from adjoint.optimization.resuming import checkpoint_of, description, resumed, space_for
from adjoint.optimization.run import Run
from adjoint.optimization.sqp import SLSQP, by_slsqp
from adjoint.optimization.start import Initial, started
from adjoint.optimization.statement import DesignProblem, OperatingPoint
from adjoint.optimization.transformation import Transformation
from adjoint.optimization.variables import AnyVariable
from adjoint.shape import Shape, adopt
from jaxfv import InputError, Problem
from jaxfv.io import FilePath
from jaxfv.solvers import Solver
from jaxfv.support import reporting, scalar
from jaxfv.support.ranks import rank


def _lbfgs() -> optax.GradientTransformation:
    """L-BFGS (Liu and Nocedal, 1989) for a costly objective: long memory, short line search."""
    search = optax.scale_by_zoom_linesearch(max_linesearch_steps=8, initial_guess_strategy="one")
    return optax.lbfgs(memory_size=20, linesearch=search)


def optimize(
    problem: Problem | DesignProblem,
    objective: Objective | None = None,
    shape: Shape | None = None,
    *,
    constraints: Iterable[Constraint] | None = None,
    variables: Iterable[AnyVariable] | None = None,
    points: Iterable[OperatingPoint] | None = None,
    optimizer: optax.GradientTransformation | str | None = None,
    steps: int = 60,
    tolerance: float = 1e-3,
    method: str | Variant | None = None,
    initial: Initial = None,
    solver: Solver | None = None,
    checkpoint: FilePath | None = None,
    resume: bool = False,
    progress: bool | Callable[[DesignStep], None] = False,
) -> Optimization:
    """Minimise an objective by changing a wall's shape, and any further design variables.

    Every design is projected onto the constraints. A step is halved until its mesh is valid and its
    flow and adjoint converge. If even a very short step fails, the run ends as "stuck" with the
    best design so far, and the result says why.

    The optimiser sees a dimensionless problem. A step of norm 1 moves the wall by about its radius
    of gyration, and the first gradient has the norm 0.1. So `optax.sgd(1.0)` and `optax.adam(0.01)`
    suit any case.

    Args:
        problem: the `Problem`, on the original mesh. Or a whole `DesignProblem`, whose parts the
            arguments from `objective` to `points`, `method` and `solver` replace if they are given.
        objective: a JAX function from a `Flow` to one number. To maximise a built-in objective,
            give it a negative `reference`.
        shape: a shape on `problem.mesh`, as for `DesignProblem`. It is updated in place with the
            problem's planes of symmetry, openings and free surface, which can change its number of
            parameters.
        constraints: a list of constraints, as for `DesignProblem`. By default `Volume()`, and
            `Centroid()` if the wall is a body's. If the original design is infeasible, step 1 goes
            to a feasible one.
        variables: a list of `Angle`, `Depth` and `Variable`. By default none.
        points: a list of `OperatingPoint`. By default there is one, the problem itself.
        optimizer: any optax optimiser that takes plain parameters and needs no Hessian, with or
            without a line search. By default L-BFGS (Liu and Nocedal, 1989). "slsqp" selects
            SciPy's sequential quadratic programming on the `DesignFunctions`, as an independent
            check.
        steps: the largest number of steps, including those before a checkpoint.
        tolerance: from 0 to below 1. The run has converged when the projected gradient's norm is at
            most this fraction of the first. It has also converged when ten steps have changed the
            objective by less than this fraction of its total decrease, and the gradient is below a
            tenth of the first.
        method: how gradients are found, as for `DesignProblem`. By default "ad", which is exact.
        initial: a `Flow` to start the first solve from, or a function without arguments that
            returns one, which is not called on resuming. By default a cold start. Later solves
            start from the nearest recent design's flow.
        solver: a `Newton` or `Simple` for every flow and adjoint, as for `DesignProblem`.
        checkpoint: the path of an .npz file, which is replaced atomically after every step. By
            default none is written.
        resume: whether to continue from that file. The result is that of an uninterrupted run, to
            the last digit on the same machine. `steps` may be raised. The optimiser's settings,
            such as its learning rate, are not compared with the stored run's. SLSQP goes on from
            its last design with a fresh Hessian, so it reaches the same optimum by other steps.
        progress: True to show a progress line, or a function that is called with a `DesignStep` for
            the starting design and after each step.

    Returns:
        An `Optimization`, with the best feasible design, its active constraints and their
        multipliers, the history, and why the run ended.

    Raises:
        InputError: if an argument is invalid, or the constraints are infeasible. On resuming, also
            if the checkpoint is missing, or is of another mesh, shape, flow, objective, set of
            constraints, gradient method or kind of optimiser.
        ConvergenceError: if the flow or the adjoint of the original design does not converge.

    Example:
        One step of steepest descent on a cylinder's drag, at constant area and centroid:

        >>> import optax
        >>> import adjoint, jaxfv
        >>> problem = jaxfv.load_problem("channel-cylinder", cells=1_000)
        >>> drag = adjoint.Force("cylinder", direction=(1, 0), reference=0.002)
        >>> result = adjoint.optimize(problem, drag, optimizer=optax.sgd(1.0), steps=1)
        >>> print(f"{result.initial:.1f} to {result.final:.1f}: {result.status}")
        5.6 to 4.9: out of steps
        >>> abs(result.volume_change) < 1e-9
        True
    """
    parts: dict[str, Any] = {
        "objective": objective,
        "shape": shape,
        "constraints": constraints,
        "method": method,
    }
    parts |= {"variables": variables, "points": points, "solver": solver}
    design = _statement(problem, {name: part for name, part in parts.items() if part is not None})
    if isinstance(optimizer, optax.MultiSteps):
        optimizer = optimizer.gradient_transformation()
    _check_settings(optimizer, steps, tolerance, checkpoint, resume)
    stored = Checkpoint.read(checkpoint) if checkpoint is not None and resume else None
    formulation = Formulation.of(design, space_for(design.shape, stored))
    shape = copy(design.shape) if shape is None else shape
    adopt(shape, formulation.layout.space)

    size = formulation.layout.size
    driver = None if isinstance(optimizer, str) else Transformation(optimizer or _lbfgs(), size)
    state = None if driver is None else driver.init(np.zeros(size))
    case = {} if checkpoint is None else description(formulation, state)
    if checkpoint is not None and stored is not None:
        run = resumed(formulation, case, state, stored, checkpoint)
    else:
        run = replace(started(formulation, initial, progress=progress is True), state=state)

    with reporting(progress) as report:

        def observe(run: Run) -> None:
            if checkpoint is not None and rank() == 0:
                checkpoint_of(run, case).write(checkpoint)
            report(step_of(run))

        if driver is None:
            return result_of(by_slsqp(run, steps, tolerance, observe), shape, tolerance)
        return result_of(descend(run, driver, steps, tolerance, observe), shape, tolerance)


def _statement(problem: Problem | DesignProblem, parts: dict[str, Any]) -> DesignProblem:
    if isinstance(problem, DesignProblem):
        return problem.replace(**parts) if parts else problem
    if not isinstance(problem, Problem):
        raise InputError(f"`optimize` takes a Problem, not a {type(problem).__name__}.")
    return DesignProblem(problem, parts.pop("objective", None), **parts)


def _check_settings(
    optimizer: object, steps: object, tolerance: float, checkpoint: FilePath | None, resume: bool
) -> None:
    is_slsqp = isinstance(optimizer, str) and optimizer.lower() == SLSQP
    if not is_slsqp and not isinstance(optimizer, optax.GradientTransformation | None):
        raise InputError(
            f'Give an optimiser such as `optax.adam(0.01)`, or "slsqp", not {optimizer!r}.'
        )
    if not isinstance(steps, Integral) or int(steps) < 0:
        raise InputError(f"`steps` must be a whole number from 0, not {steps!r}.")
    if not 0 <= scalar(tolerance, "The tolerance") < 1:
        raise InputError(f"The tolerance must be from 0 to below 1, not {tolerance!r}.")
    if resume and checkpoint is None:
        raise InputError("To resume, name the file as `checkpoint`.")
    if checkpoint is not None and (
        Path(checkpoint).is_dir() or not Path(checkpoint).parent.is_dir()
    ):
        raise InputError(f"The checkpoint {checkpoint} must be a file in a folder that exists.")
