"""All that the residual needs and that does not depend on the flow."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from jaxfv.equations.damping import DampingZone
from jaxfv.equations.levels import Levels
from jaxfv.equations.state import Layout
from jaxfv.equations.transport import Transport
from jaxfv.mesh import Geometry
from jaxfv.mesh.part import Part
from jaxfv.model.boundaries import FaceConditions
from jaxfv.model.fluids import Fluid, FreeSurface
from jaxfv.model.turbulence import TransportModel, Turbulence
from jaxfv.schemes import Schemes
from jaxfv.schemes.gradient import Reconstruction
from jaxfv.support.arrays import Indices
from jaxfv.support.inputs import Given

# The upwind switch and |flux| are rounded over this fraction of the flux U |S|.
_SWITCH_WIDTH = 1e-3
# And over this much more on a distorted cell, where a flux near zero may carry a jump of order U.
_DISTORTED_WIDTH = 0.03


class Skin(NamedTuple):
    """A part of a mesh with all of its boundary, and the mesh's numbers of its points and cells."""

    part: Part
    points: Indices
    cells: Indices


class Portion(eqx.Module):
    """What marks a discretisation as that of one rank's cells.

    Attributes:
        numbers: the whole mesh's number of each cell.
        overall: the whole mesh's value of each function that is marked `of_whole_mesh`, by name.
    """

    numbers: Int[np.ndarray | Array, " cells"]
    overall: dict[str, Any]


class Discretisation(eqx.Module):
    """A problem turned into arrays on its cells and faces, by differentiable operations.

    Its positions, pressures and scalars are gauge values, as are the unknowns of its equations:
    they are measured from the reference values in `levels`.

    Attributes:
        levels: those reference values.
        conditions: the boundary condition on each boundary face.
        boundary_pressure: the Dirichlet pressure, with the hydrostatic column, less the reference
            pressure p_0 as continued from the face's cell.
        boundary_flux: the prescribed outflow through each boundary face.
        undisturbed_concentration: the calm-water volume fraction, or None with one fluid.
        inflow_concentration: the same on the boundary faces, or None with one fluid.
        speed: U, a typical speed. It scales every smoothing, so that units do not matter.
        length: L, the domain's size: the square or cube root of its volume.
        closed: whether no boundary fixes the pressure.
        wall_distance: None if neither a turbulence model nor a source needs it.
        drift: for a turbulent or periodic flow, an estimate of the velocity that its forces drive.
            It is zero if a boundary prescribes a velocity.
        damping: the free surface's damping zone, if it has one.
        portion: None, unless these are only one rank's cells.
    """

    geometry: Geometry
    levels: Levels
    fluid: Fluid
    free_surface: FreeSurface | None
    gravity: Float[Array, " dim"]
    source: Given | None
    scalars: dict[str, Transport]
    schemes: Schemes
    conditions: FaceConditions
    boundary_pressure: Float[Array, " boundary"]
    boundary_flux: Float[Array, " boundary"]
    undisturbed_concentration: Float[Array, " cells"] | None
    inflow_concentration: Float[Array, " boundary"] | None
    velocity_reconstruction: Reconstruction
    pressure_reconstruction: Reconstruction
    concentration_reconstruction: Reconstruction | None
    speed: Float[Array, ""]
    length: Float[Array, ""]
    closed: bool = eqx.field(static=True)
    turbulence: Turbulence | None = None
    wall_distance: Float[Array, " cells"] | None = None
    closure_reconstruction: Reconstruction | None = None
    drift: Float[Array, " dim"] | None = None
    damping: DampingZone | None = None
    portion: Portion | None = None

    @property
    def closure(self) -> TransportModel:
        """The turbulence model, for callers that know it to have transport equations."""
        assert isinstance(self.turbulence, TransportModel)
        return self.turbulence

    @property
    def has_turbulent_surface(self) -> bool:
        """Whether the terms of `turbulence.free_surface` apply."""
        return self.turbulence is not None and self.free_surface is not None

    @property
    def dimension(self) -> int:
        return self.gravity.shape[-1]

    @property
    def layout(self) -> Layout:
        names, closure = tuple(sorted(self.scalars)), self.turbulence and self.turbulence.unknowns
        return Layout(self.dimension, self.free_surface is not None, names, closure or ())

    @property
    def placed(self) -> Geometry:
        """The geometry in the user's coordinates."""
        geometry, origin = self.geometry, self.levels.origin[None]
        centres = geometry.centre + origin, geometry.face_centre + origin
        return replace(geometry, centre=centres[0], face_centre=centres[1])

    @property
    def flux_width(self) -> Float[Array, " faces"]:
        """The flux on each face over which the switch of the upwind direction is rounded."""
        geometry = self.geometry
        assert geometry.trust is not None
        distorted = 1 - geometry.at_owner(geometry.trust) * geometry.at_neighbour(geometry.trust)
        return (_SWITCH_WIDTH + _DISTORTED_WIDTH * distorted) * self.speed * geometry.area

    @property
    def viscous_length(self) -> Float[Array, ""]:
        """nu / U, of the fluid with the lower kinematic viscosity."""
        fluids = [self.fluid, *([self.free_surface.above] if self.free_surface else [])]
        return jnp.min(jnp.array([each.viscosity / each.density for each in fluids])) / self.speed

    @property
    def pressure_scale(self) -> Float[Array, ""]:
        """rho U^2 + mu U / L."""
        return self.speed * (self.fluid.density * self.speed + self.fluid.viscosity / self.length)


def of_whole_mesh(function: Callable[[Discretisation], Any]) -> Callable[[Discretisation], Any]:
    """Mark a function that sums over the mesh. For one rank's cells, its value is looked up."""

    @wraps(function)
    def overall(model: Discretisation) -> Any:
        known = {} if model.portion is None else model.portion.overall
        return known[function.__name__] if function.__name__ in known else function(model)

    return overall
