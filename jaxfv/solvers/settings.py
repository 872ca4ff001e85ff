"""The solver's settings, as one immutable value."""

from dataclasses import dataclass

import numpy as np

from jaxfv.errors import InputError
from jaxfv.solvers.preconditioner import SetUp, SparseLU


@dataclass(frozen=True)
class Newton:
    """Settings of the coupled solver. None of them changes the converged flow.

    Attributes:
        tolerance: the fall of the residual from that of a cold start. A solve also ends when
            only round-off is left.
        max_steps: Newton steps before the solve gives up.
        pseudo_time_step: the first step of a cold start, as a share of the time that the flow
            takes to cross the domain. It adapts from there.
        linear_tolerance: the fall of the residual in a tangent or adjoint solve.
        max_linear_iterations: GMRES iterations before such a solve gives up.
        preconditioner: makes an approximate inverse from the compact Jacobian.
    """

    tolerance: float = 1e-12
    max_steps: int = 200
    pseudo_time_step: float = 0.02
    linear_tolerance: float = 1e-12
    max_linear_iterations: int = 600
    preconditioner: SetUp = SparseLU

    def __post_init__(self) -> None:
        for name, limit in ("tolerance", 1), ("linear_tolerance", 1), ("pseudo_time_step", np.inf):
            value = getattr(self, name)
            if not isinstance(value, int | float) or not 0 < value < limit:
                raise InputError(f"The solver's {name} must lie between 0 and {limit}: {value!r}.")
        for name in "max_steps", "max_linear_iterations":
            value = getattr(self, name)
            if not isinstance(value, int | np.integer) or value < 1:
                raise InputError(f"The solver's {name} must be a whole number from 1: {value!r}.")
