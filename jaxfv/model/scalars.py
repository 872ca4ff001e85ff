"""Transported scalars, such as a temperature, a salinity or a tracer."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
from jax import Array

from jaxfv.schemes import QUICK
from jaxfv.schemes.convection import ConvectionScheme
from jaxfv.schemes.selection import require_unlimited
from jaxfv.support.errors import InputError
from jaxfv.support.inputs import ByName, Given, given, positive, scalar, with_real_leaves


class Scalar(eqx.Module):
    """A scalar phi that is convected and diffuses, such as a temperature or a tracer.

    Give it to a `Problem` under a name, in `scalars`. It obeys::

        v.grad phi - div(D grad phi) = s

    The equation has no density in it. For a temperature, divide the conductivity, heat fluxes and
    heat sources by rho c_p. A scalar is passive unless a source reads it, as the momentum source
    does for Boussinesq buoyancy.

    Each boundary value or flux is a number; one for each face, shape (faces,); or a JAX function
    from one position, shape (dim,), to a number. A patch with neither has a zero normal gradient,
    so nothing diffuses through it. No patch may have both, and a periodic patch takes neither.

    Args:
        diffusivity: D, the molecular diffusivity. It is kinematic, an area per time.
        values: Dirichlet conditions, as phi by patch name. Every `Inlet` and `FarField` needs one.
            On a far field it holds only where the stream points in. Unless the source is a
            function, at least one patch needs a value. None means that no patch has one.
        fluxes: Neumann conditions, as the diffusive flux into the fluid per unit area, by patch
            name. That is D dphi/dn, where n points out of the fluid. None means that no patch has
            one.
        source: s, in units of phi per time. It is a number, or a JAX function from a `Local` to a
            number.
        scheme: the convection scheme: `QUICK()`, `Central()`, `Upwind()`, or your own
            `ConvectionScheme`. None means `QUICK()`.
        turbulent_prandtl: Pr_t, the turbulent Prandtl or Schmidt number. In a turbulent flow the
            diffusivity is D + nu_t / Pr_t, where nu_t is the kinematic eddy viscosity.

    Raises:
        InputError: if the diffusivity or Pr_t is not positive, a value is not finite, or the scheme
            is one of the limiters that are only for the volume fraction.

    Example:
        Conduction through a unit square: T rises from 10 with the slope flux / D = 2.

        >>> import jaxfv
        >>> mesh = jaxfv.Mesh.box([0, 0.3, 0.6, 1], [0, 0.5, 1])
        >>> walls = dict.fromkeys(mesh.patches, jaxfv.Wall())
        >>> heat = jaxfv.Scalar(diffusivity=2.0, values={"left": 10.0}, fluxes={"right": 4.0})
        >>> problem = jaxfv.Problem(mesh, jaxfv.Fluid(1.0, 1.0), walls, scalars={"T": heat})
        >>> print(jaxfv.solve(problem).boundary("right").scalars["T"].round(6))
        [12. 12.]
    """

    diffusivity: Array
    values: dict[str, Given]
    fluxes: dict[str, Given]
    source: Given
    scheme: ConvectionScheme
    turbulent_prandtl: Array

    def __init__(
        self,
        diffusivity: float | Array,
        *,
        values: Mapping[str, Any] | None = None,
        fluxes: Mapping[str, Any] | None = None,
        source: Any = 0.0,
        scheme: ConvectionScheme | None = None,
        turbulent_prandtl: float | Array = 0.85,
    ) -> None:
        self.diffusivity = positive(diffusivity, "The scalar's diffusivity")
        self.values, self.fluxes = _by_patch(values, "value"), _by_patch(fluxes, "flux")
        self.source = (given if callable(source) else scalar)(source, "The scalar's source")
        scheme = QUICK() if scheme is None else scheme
        require_unlimited(scheme, "A scalar's scheme")
        self.scheme = with_real_leaves(scheme, "a scheme")
        self.turbulent_prandtl = positive(turbulent_prandtl, "The turbulent Prandtl number")

    def __repr__(self) -> str:
        kinds = {"values": self.values, "fluxes": self.fluxes}
        parts = "".join(f", {kind} on {', '.join(on)}" for kind, on in kinds.items() if on)
        return f"Scalar(diffusivity={self.diffusivity}{parts})"


def _by_patch(table: Mapping[str, Any] | None, kind: str) -> dict[str, Given]:
    if not isinstance(table, Mapping | None):
        raise InputError(f"Give a scalar's {kind} by patch, as in {{'left': 1.0}}, not {table!r}.")
    return ByName(
        (patch, given(value, f"The scalar's {kind} on {patch!r}"))
        for patch, value in (table or {}).items()
    )
