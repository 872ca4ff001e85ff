"""The fluids, and how their properties mix across a free surface."""

import equinox as eqx
from jax import Array

from jaxfv.schemes import smooth
from jaxfv.support.errors import InputError
from jaxfv.support.inputs import positive, scalar


class Fluid(eqx.Module):
    """A Newtonian fluid of constant density and viscosity.

    Any consistent units may be used. Those in brackets are the SI units.

    Args:
        density: rho, the mass per volume (kg/m^3).
        viscosity: mu, the dynamic viscosity (Pa s). For a kinematic viscosity nu, give rho nu.

    Raises:
        InputError: if either is not one positive number.

    Example:
        >>> import jaxfv
        >>> jaxfv.Fluid(density=998.2, viscosity=1.002e-3)  # water at 20 degrees Celsius
        Fluid(density=998.2, viscosity=0.001002)
    """

    density: Array
    viscosity: Array

    def __init__(self, density: float | Array, viscosity: float | Array) -> None:
        self.density = positive(density, "The fluid's density")
        self.viscosity = positive(viscosity, "The fluid's viscosity")

    def __repr__(self) -> str:
        return f"Fluid(density={self.density}, viscosity={self.viscosity})"


class FreeSurface(eqx.Module):
    """A second fluid above the problem's own, and the free surface between the two.

    The surface is captured by the volume-of-fluid (VoF) method of Hirt and Nichols (1981), without
    surface tension. The volume fraction c, named `concentration` in the code, is 1 in the problem's
    fluid ("water") and 0 in the fluid above ("air"). It obeys::

        v.grad c - div(D grad c) = 0

    D is a small artificial diffusivity, which vanishes as the mesh is refined. The density and the
    dynamic viscosity of the mixture follow a smooth step in c::

        rho = m rho_water + (1 - m) rho_air        m = 10 c^3 - 15 c^4 + 6 c^5

    The steady equations determine the surface only if fluid flows in. So the problem needs an
    `Inlet` or a `FarField`, unless the surface is `frozen`.

    Args:
        above: the upper `Fluid`.
        level: the calm-water level, which is the height of the undisturbed surface above the
            origin. It is measured against gravity, or without gravity along the last axis, and must
            lie within the mesh. It sets the volume fraction of the inflow, and the hydrostatic
            pressure on outlets and far fields.
        frozen: if true, the volume fraction is not transported, and keeps its undisturbed values.
        damping: the length of a damping zone in front of the outlet, measured along the inflow.
            There a force against the vertical velocity absorbs the waves. Make it two wavelengths,
            4 pi U^2 / g, and keep the body well upstream of it. None means no such zone.

    Raises:
        InputError: if `above` is not a `Fluid`, `level` is not one finite number, or `damping` is
            not one positive number.
    """

    above: Fluid
    level: Array
    frozen: bool = eqx.field(static=True)
    damping: Array | None

    def __init__(
        self,
        above: Fluid,
        level: float | Array,
        *,
        frozen: bool = False,
        damping: float | Array | None = None,
    ) -> None:
        if not isinstance(above, Fluid):
            raise InputError(f"The fluid above the surface must be a Fluid, not {above!r}.")
        self.above = above
        self.level = scalar(level, "The free surface's level")
        self.frozen = frozen
        self.damping = None if damping is None else positive(damping, "The damping zone's length")

    def __repr__(self) -> str:
        frozen = ", frozen=True" if self.frozen else ""
        damping = "" if self.damping is None else f", damping={self.damping}"
        return f"FreeSurface(above={self.above!r}, level={self.level}{frozen}{damping})"


def blend(concentration: Array) -> Array:
    """m(c) = 10 c^3 - 15 c^4 + 6 c^5, the lower fluid's weight in the density and viscosity.

    It is flat at c = 0 and 1, and constant beyond. So the pure fluids are exact, and an overshoot
    or undershoot of c changes no property. A clipped linear law stalls Newton's method at a density
    ratio of 1000.
    """
    return smooth.step(2 * concentration - 1)
