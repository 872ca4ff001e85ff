"""The forces and the objective at each step of a solve, and the error that carries them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxfv.equations.assembly import discretised_once
from jaxfv.equations.discretisation import Discretisation, Skin
from jaxfv.equations.levels import Levels
from jaxfv.model.boundaries import Wall
from jaxfv.model.problem import Problem, patches_with
from jaxfv.results.boundary import on_boundary
from jaxfv.results.flow import Flow, from_gauge
from jaxfv.solvers.implicit import padded
from jaxfv.solvers.linear.operators import Vector
from jaxfv.solvers.monitor import Outcome
from jaxfv.solvers.settings import Newton, Solver
from jaxfv.support.arrays import Indices
from jaxfv.support.errors import ConvergenceError, InputError, place

Objective = Callable[[Flow], Any]

_BAND = 20  # the most recorded steps over which a message gives the objective's range
_MARGIN = 1.1  # a tolerance so much above the last residual is still above it when rounded


@dataclass(eq=False)
class Watch:
    """Follows the iterates of a concrete problem.

    Attributes:
        model: the problem's discretisation: that of the `skin`, or without one the whole.
        levels: the reference values of all cells.
        rows: by the step's number, its objective or NaN, and then each wall's force. Those forces
            leave out the reference pressure, whose share is the same at each step.
    """

    problem: Problem
    settings: Solver
    objective: Objective | None
    model: Discretisation
    levels: Levels
    skin: Skin | None = None
    rows: dict[int, Vector] = field(default_factory=dict)

    def __call__(self, step: int, values: Vector) -> float | None:
        """Record an iterate. Returns its objective, if there is one."""
        own: Any = values if self.skin is None else values[self.skin.cells]
        on_faces = np.asarray(on_boundary(self.model, self.model.layout.unpack(own)).faces.force)
        patches = self.problem.mesh.topology.patches
        forces = [on_faces[patches[name]].sum(axis=0) for name in self._walls]
        value = None if self.objective is None else self._objective_of(self.objective, values)
        self.rows[step] = np.hstack([np.nan if value is None else value, *forces])
        return value

    def error(self, outcome: Outcome) -> ConvergenceError:
        """The error for a solve that failed, with its last iterate and its history."""
        flow, history = self._flow(outcome.values, outcome.history), outcome.history
        steps, rows = np.array(list(self.rows)), np.array(list(self.rows.values()))
        equations = self.model.layout.by_equation(history[:, 1:])
        monitor = {"step": steps, "residual": history[steps, 0]}
        monitor |= {f"residual_{name}": each[steps] for name, each in equations.items()}
        monitor |= {} if self.objective is None else {"objective": rows[:, 0]}
        forces, dimension = {}, self.problem.mesh.dimension
        for number, name in enumerate(self._walls):
            own = slice(1 + number * dimension, 1 + (number + 1) * dimension)
            forces[name] = rows[:, own] + (np.asarray(flow.force(name)) - rows[-1, own])
            monitor |= {f"force_{a}_{name}": f for a, f in zip("xyz", forces[name].T, strict=False)}
        sentences = [outcome.failure, _band(steps, monitor.get("objective"), forces)]
        if isinstance(self.settings, Newton) and self.settings.tolerance < history[-1, 0] < 0.5:
            sentences.append(
                "To accept the last iterate knowingly, restart from it with the solver's tolerance "
                f"at {_MARGIN * history[-1, 0]:.1e}."
            )
        error = ConvergenceError(" ".join(filter(None, sentences)), history[:, 0].tolist())
        error.flow, error.monitor = flow, monitor
        error.residual = self.model.layout.unpack(jnp.asarray(outcome.residual))
        return error

    @property
    def _walls(self) -> tuple[str, ...]:
        return patches_with(self.problem, Wall)

    def _flow(self, values: Vector, history: Vector) -> Flow:
        gauge, table = self.model.layout.unpack(jnp.asarray(values)), padded(history, self.settings)
        return from_gauge(self.problem, self.levels, gauge, jnp.asarray(table), self.settings)

    def _objective_of(self, objective: Objective, values: Vector) -> float:
        """NaN if the iterate has none, as where a probed free surface is not yet formed."""
        try:
            with discretised_once(self.problem, self.skin, self.model):
                value = np.asarray(objective(self._flow(values, np.ones((1, 1 + values.shape[1])))))
        except InputError:
            return np.nan
        return np.nan if value.shape else float(value)


def _band(steps: Indices, objective: Vector | None, forces: dict[str, Vector]) -> str:
    """A sentence on the last range of the objective, or else of the force that moved most."""
    if objective is None and not forces:
        return ""
    recent = slice(-min(_BAND, len(steps) // 2 + 1), None)
    if objective is not None:
        what, values = "objective", objective[recent]
        ends = [f"{each:.6g}" for each in (values.min(), values.max())]
    else:
        name = max(forces, key=lambda name: np.ptp(forces[name][recent], axis=0).max())
        what, values = f"force on {name!r}", forces[name][recent]
        ends = [place(each) for each in (values.min(axis=0), values.max(axis=0))]
    return f"From step {steps[recent][0]} on, the {what} moved between {ends[0]} and {ends[1]}."
