"""The turbulence models' settings. Their equations are in `jaxfv.equations.turbulence`."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any, ClassVar, Self

import equinox as eqx
from jax import Array

from jaxfv.support.display import as_call
from jaxfv.support.errors import InputError
from jaxfv.support.inputs import Given, given, is_traced, positive


class Turbulence(eqx.Module):
    """An eddy-viscosity closure of the Reynolds-averaged Navier-Stokes (RANS) equations.

    Attributes:
        unknowns: the names of the unknowns that it adds to a `State`, in alphabetical order.
        results: the names of the variables in `Flow.turbulence`, if they differ from those.
    """

    unknowns: ClassVar[tuple[str, ...]] = ()
    results: ClassVar[tuple[str, ...]] = ()

    __repr__ = as_call

    def in_cells(self, take: Callable[[Array], Array]) -> Self:
        """A copy with `take` applied to each array that has a value for every cell."""
        model = self
        for name in "production_multiplier", "eddy_viscosity":
            if getattr(getattr(self, name, None), "ndim", 0):
                model = eqx.tree_at(attrgetter(name), model, replace_fn=take)
        return model


class TransportModel(Turbulence):
    """A model with transport equations, and so with inflow values and a production term."""

    intensity: Array | None
    viscosity_ratio: Array | None
    production_multiplier: Given | None

    def __init__(
        self,
        *,
        intensity: float | Array | None = None,
        viscosity_ratio: float | Array | None = None,
        production_multiplier: Any = None,
    ) -> None:
        self.intensity, self.viscosity_ratio = (
            None if value is None else positive(value, f"The inflow's {name}")
            for name, value in {
                "turbulence intensity": intensity,
                "viscosity ratio": viscosity_ratio,
            }.items()
        )
        if self.intensity is not None and not is_traced(self.intensity) and self.intensity > 1:
            raise InputError(
                f"The inflow's turbulence intensity is {self.intensity:g}. It is a fraction of "
                "the speed, so write 0.05 for 5%."
            )
        multiplier = production_multiplier
        self.production_multiplier = (
            None if multiplier is None else given(multiplier, "The production multiplier")
        )


class SpalartAllmaras(TransportModel):
    """The one-equation turbulence model of Spalart and Allmaras (1992), in its negative form.

    It closes the Reynolds-averaged Navier-Stokes (RANS) equations. The form is SA-neg of Allmaras,
    Johnson and Spalart (2012), as NASA's Turbulence Modeling Resource states it. Its variable is
    `flow.turbulence["nu_tilde"]`, a kinematic viscosity.

    The same inflow values hold on all inlets and far fields. The defaults are those of NASA's
    cases, for a quiet free stream. In a duct, give an `intensity` of a few per cent. `Wall`
    describes the wall treatment, which holds from a resolved viscous sublayer up to y+ = 300.

    The model does not predict transition. With two fluids it keeps its form for constant density,
    with the mixture's kinematic viscosity. `Simple` cannot solve a turbulent flow.

    Args:
        intensity: the inflow's turbulence intensity, as a fraction: 0.05 for 5%. The model has no
            turbulent kinetic energy, so this only sets the default of `viscosity_ratio`.
        viscosity_ratio: nu_t / nu, the inflow's eddy viscosity divided by its molecular viscosity.
            None means 1000 times the `intensity`. If that is None too, it means 0.21, for which
            nu_tilde is 3 nu.
        production_multiplier: a factor on the production of nu_tilde, as for field inversion. It is
            a number; one for each cell, shape (cells,); or a JAX function from a `Local` to a
            number, such as an Equinox network. None means 1.

    Raises:
        InputError: if `intensity` or `viscosity_ratio` is not positive, or `intensity` is above 1.

    Example:
        Half a plane channel at Re_tau = 587, in wall units. The direct numerical simulation of
        Moser, Kim and Mansour (1999) has a bulk velocity of 18.65.

        >>> import jaxfv
        >>> import numpy as np
        >>> problem = jaxfv.Problem(
        ...     jaxfv.Mesh.box([0, 0.1], np.append(0, np.geomspace(1e-3, 1, 48))),
        ...     jaxfv.Fluid(density=1.0, viscosity=1 / 587),
        ...     {"left": jaxfv.Periodic("right"), "bottom": jaxfv.Wall(), "top": jaxfv.Slip()},
        ...     source=(1, 0),
        ...     turbulence=jaxfv.SpalartAllmaras(),
        ... )
        >>> print(f"{jaxfv.solve(problem).flux('right'):.1f}")
        18.5
    """

    unknowns: ClassVar[tuple[str, ...]] = ("nu_tilde",)


class KOmegaSST(TransportModel):
    """The k-omega shear-stress transport (SST) model of Menter, Kuntz and Langtry (2003).

    It closes the Reynolds-averaged Navier-Stokes (RANS) equations. The form is as NASA's Turbulence
    Modeling Resource states it, without the term 2 k / 3 in the stress (SST-2003m). Each max and
    min is smoothed over 2%, so that the model is differentiable.

    `flow.turbulence` has "k", the turbulent kinetic energy per unit mass, and "omega", the specific
    dissipation rate. The unknowns in `flow.state.turbulence` are their logarithms, "log_k" and
    "log_omega", so both stay positive.

    The same inflow values hold on all inlets and far fields::

        k = 3/2 (intensity U)^2        omega = k / (viscosity_ratio nu)

    U is the mean of the speeds that the boundary conditions prescribe, weighted towards the fastest
    faces. The defaults are those of NASA's cases, for a quiet free stream. In a duct, give an
    `intensity` of a few per cent. `Wall` describes the wall treatment, which holds from a resolved
    viscous sublayer up to y+ = 300.

    The model does not predict transition. With two fluids it keeps its form for constant density,
    with the mixture's kinematic viscosity. `Simple` cannot solve a turbulent flow.

    Args:
        intensity: the inflow's turbulence intensity sqrt(2 k / 3) / U, as a fraction: 0.05 for 5%.
            None means 0.00039.
        viscosity_ratio: nu_t / nu, the inflow's eddy viscosity divided by its molecular viscosity.
            None means 1000 times the `intensity`. If that is None too, it means 0.009.
        production_multiplier: a factor on the production of k, as for field inversion. It is a
            number; one for each cell, shape (cells,); or a JAX function from a `Local` to a number,
            such as an Equinox network. None means 1.

    Raises:
        InputError: if `intensity` or `viscosity_ratio` is not positive, or `intensity` is above 1.
    """

    unknowns: ClassVar[tuple[str, ...]] = ("log_k", "log_omega")
    results: ClassVar[tuple[str, ...]] = ("k", "omega")


class FrozenTurbulence(Turbulence):
    """A fixed eddy viscosity and wall function, which depend on neither the flow nor the shape.

    Attributes:
        eddy_viscosity: the dynamic eddy viscosity mu_t, shape (cells,).
        u_plus: u+ on each boundary face: the adjacent cell's speed over the friction velocity.
    """

    eddy_viscosity: Array
    u_plus: Array
