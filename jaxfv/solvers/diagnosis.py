"""The likely cause of a failure of Newton's method, from its history and its last iterate."""

from typing import NamedTuple

import numpy as np

from jaxfv.solvers.linear.operators import Vector
from jaxfv.solvers.settings import Newton
from jaxfv.solvers.system import System

_RECENT = 10  # the number of last steps from which the trend is judged
_USUAL = 60  # a bluff body may take so many steps
_MANY = 100  # more steps than a sound flow takes
_NEARLY = 1e-6  # a relative residual that is reached only near a steady flow
_MOST = 0.5  # of the squared residual
_FEW, _PART = 10, 0.01  # so many cells are few, if they are below this fraction of the mesh


class Evidence(NamedTuple):
    """What the last iterate shows.

    Attributes:
        location: a sentence on where the residual is largest.
        physical: sentences on a physical cause, or "".
        in_poor_cells: the fraction of the squared residual that lies in and beside poor cells.
        is_local: whether a few cells of a large mesh hold nearly all of it.
    """

    location: str = ""
    physical: str = ""
    in_poor_cells: float = 0.0
    is_local: bool = False

    @classmethod
    def of(cls, system: System, values: Vector, residual: Vector) -> "Evidence":
        with np.errstate(all="ignore"):  # a residual that has overflowed shows nothing
            squares = np.sum(residual.reshape(system.shape) ** 2, axis=1)
            shares = squares / system.total(squares.sum())
        in_poor_cells = system.total(shares @ system.nearby_maximum(system.poor_cells()))
        is_local = system.total(shares @ shares) > max(1 / _FEW, 1 / (_PART * system.n_cells))
        found = system.where_largest(residual), system.physical_cause(values)
        return cls(*found, float(in_poor_cells), bool(is_local))


def failure(
    history: list[float],
    linear_residuals: list[float],
    evidence: Evidence,
    settings: Newton,
    *,
    restarted: bool,
) -> str:
    """The message of the error, with the likely cause and a remedy.

    A cause that the last iterate shows counts unless the steps were too few to tell, or soon came
    near a steady flow. The mesh is suspected before the physics.

    Args:
        history: the relative residual at the start and after each step.
        linear_residuals: the outcome of each linear solve, as `March` records it.
        evidence: of the last iterate.
        settings: the solver that failed.
        restarted: whether it started from the user's initial flow.
    """
    is_unsteady = len(history) > _RECENT and min(history[:_MANY]) > _NEARLY
    cause = (
        (_of_mesh(history, evidence) or evidence.physical if is_unsteady else "")
        or _of_linear_solves(np.array(linear_residuals), settings)
        or _of_steps(history, evidence, settings, restarted=restarted)
    )
    return (
        f"The flow did not converge: after {len(history) - 1} Newton steps its relative residual "
        f"is {history[-1]:.1e} (lowest {min(history):.1e}), and the tolerance is "
        f"{settings.tolerance:.0e}. {evidence.location} {cause}"
    )


def _of_mesh(history: list[float], evidence: Evidence) -> str:
    """The cause, if poor cells hold most of a residual that has stopped falling; else ""."""
    if not evidence.in_poor_cells > _MOST or history[-1] <= min(history[:-1]):
        return ""
    return (
        f"The mesh is the likely cause: {evidence.in_poor_cells:.0%} of the residual lies in and "
        "beside distorted cells. Remesh there."
    )


def _of_linear_solves(residuals: np.ndarray, settings: Newton) -> str:
    """The cause, if the linear solves failed in most steps or in all the last ones; else ""."""

    def mostly(failed: np.ndarray) -> bool:
        return bool(failed.size and (failed.mean() > 0.5 or failed[-_RECENT:].all()))

    mesh = "Look at the cells there, and at the mesh quality that `jaxfv mesh` reports."
    if mostly(singular := np.isnan(residuals)):
        return (
            f"The preconditioner's matrix was singular in {singular.sum()} of them. {mesh} "
            "A source or scheme of your own may not be differentiable."
        )
    if mostly(missed := residuals > 0):
        often = "never converged" if missed.all() else f"did not converge in {missed.sum()} of them"
        other = "" if settings.preconditioner == "lu" else ' In 3D, try preconditioner="lu".'
        return (
            f"The linear solver, GMRES, {often}: it typically stopped at a relative residual of "
            f"{np.median(residuals[missed]):.1e}. So the preconditioner is too weak for these "
            f"equations. {mesh}{other}"
        )
    return ""


def _of_steps(
    history: list[float], evidence: Evidence, settings: Newton, *, restarted: bool
) -> str:
    """The cause, from the trend of the nonlinear residual."""
    is_out_of_steps, recent = len(history) > settings.max_steps, history[-_RECENT:]
    is_stalled = len(history) > _RECENT and max(recent) < _NEARLY and recent[-1] > recent[0] / 2
    if is_stalled:
        return (
            "It has stalled close to a steady flow. A source or scheme of your own may have a kink "
            "there, or round-off of its own: smooth it, or raise the solver's tolerance."
        )
    if is_out_of_steps and history[-1] <= min(history[:-1]):
        return f"It was still falling: raise the solver's max_steps from {settings.max_steps}."
    if is_out_of_steps and len(history) <= _USUAL:
        return f"It is too early to tell: raise the solver's max_steps from {settings.max_steps}."
    if mesh := _of_mesh(history, evidence):
        return mesh
    if evidence.is_local:
        return (
            "A few cells hold nearly all of the residual, so the mesh is likely too coarse or too "
            "irregular there. Refine it, or remove a gap or a crease that it does not resolve."
        )
    return (
        "Most linear solves converged, so there may be no steady flow, as with vortex shedding or "
        f"breaking waves. Try {'a cold start, ' * restarted}a restart from a flow with more "
        "viscosity, upwind schemes, a finer mesh, or a smaller pseudo_time_step."
    )
