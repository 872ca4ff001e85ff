"""The likely cause of a failure of Newton's method, judged from its convergence history."""

import numpy as np

from jaxfv.solvers.settings import Newton
from jaxfv.support.errors import ConvergenceError

_RECENT = 10  # the number of last steps from which the trend is judged
_MANY = 100  # more steps than a sound flow takes
_NEARLY = 1e-6  # a relative residual that is reached only near a steady flow


def failure(
    history: list[float],
    linear_residuals: list[float],
    location: str,
    settings: Newton,
    *,
    restarted: bool,
    physical: str = "",
) -> ConvergenceError:
    """The error to raise, with the likely cause and a remedy in its message.

    Args:
        history: the relative residual at the start and after each step.
        linear_residuals: the outcome of each linear solve, as `March` records it.
        location: a sentence on where the residual is largest.
        settings: the solver that failed.
        restarted: whether it started from the user's initial flow.
        physical: a cause that the last iterate shows, or "". It counts unless the steps were too
            few to tell, or soon came near a steady flow.
    """
    is_unsteady = len(history) > _RECENT and min(history[:_MANY]) > _NEARLY
    cause = (
        (physical if is_unsteady else "")
        or _of_linear_solves(np.array(linear_residuals), settings)
        or _of_steps(history, settings, restarted=restarted)
    )
    return ConvergenceError(
        f"The flow did not converge: after {len(history) - 1} Newton steps its relative residual "
        f"is {history[-1]:.1e} (lowest {min(history):.1e}), and the tolerance is "
        f"{settings.tolerance:.0e}. {location} {cause}",
        history,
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


def _of_steps(history: list[float], settings: Newton, *, restarted: bool) -> str:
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
    if is_out_of_steps and len(history) <= _RECENT:
        return f"It is too early to tell: raise the solver's max_steps from {settings.max_steps}."
    return (
        "Most linear solves converged, so there may be no steady flow, as with vortex shedding or "
        f"breaking waves. Try {'a cold start, ' * restarted}a restart from a flow with more "
        "viscosity, upwind schemes, a finer mesh, or a smaller pseudo_time_step."
    )
