"""All that the residual needs and that does not depend on the flow."""

from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxfv.boundaries import Boundary, FaceConditions
from jaxfv.equations import hydrostatics
from jaxfv.fluids import Fluid, FreeSurface
from jaxfv.mesh import Geometry
from jaxfv.problem import Local, Problem
from jaxfv.quantities import Given, pointwise
from jaxfv.schemes import Schemes
from jaxfv.schemes.gradient import Reconstruction
from jaxfv.tensors import along, dot, times

# The pressure is extrapolated to walls and inlets. A trace of the zero-gradient condition is kept
# for corner cells, whose interior faces are too few to fix a gradient.
_EXTRAPOLATION_REACH = 1e-2
# The upwind switch and |flux| are rounded over this share of the flux U |S|.
_SWITCH_WIDTH = 1e-3


class Discretisation(eqx.Module):
    """A problem turned into arrays on its cells and faces, by differentiable operations.

    Attributes:
        conditions: what holds on each boundary face.
        boundary_pressure: the given pressure on each boundary face, with the hydrostatic column.
        boundary_flux: the given outflow through each boundary face.
        still_concentration: the still layers in each cell, or None with one fluid.
        inflow_concentration: the still layers on each boundary face, or None with one fluid.
        speed: U, a typical speed, which scales every smoothing so that units do not matter.
        length: the domain's size, the root of its volume.
        closed: whether no boundary fixes the pressure.
    """

    geometry: Geometry
    fluid: Fluid
    free_surface: FreeSurface | None
    gravity: Array
    source: Given | None
    schemes: Schemes
    conditions: FaceConditions
    boundary_pressure: Array
    boundary_flux: Array
    still_concentration: Array | None
    inflow_concentration: Array | None
    velocity_reconstruction: Reconstruction
    pressure_reconstruction: Reconstruction
    concentration_reconstruction: Reconstruction | None
    speed: Array
    length: Array
    closed: bool = eqx.field(static=True)

    @property
    def dimension(self) -> int:
        return self.gravity.shape[-1]

    @property
    def flux_width(self) -> Array:
        """The flux on each face below which its direction is blurred."""
        return _SWITCH_WIDTH * self.speed * self.geometry.area

    @property
    def pressure_scale(self) -> Array:
        """rho U^2 + mu U / L."""
        return self.speed * (self.fluid.density * self.speed + self.fluid.viscosity / self.length)


def discretise(problem: Problem) -> Discretisation:
    """Measure the mesh and evaluate the boundary conditions on it."""
    geometry, patches = problem.mesh.geometry(), problem.mesh.topology.patches

    def evaluated(name: str, span: slice) -> Boundary:
        shape = span.stop - span.start, problem.mesh.dimension
        return problem.boundaries[name].evaluated(
            name, shape, lambda: geometry.on_boundary(geometry.face_centre)[span]
        )

    # Users' functions run out here, so that a new function does not compile the rest again.
    discretisation = _assemble(
        geometry,
        problem.fluid,
        problem.free_surface,
        problem.gravity,
        problem.schemes,
        [evaluated(name, span) for name, span in patches.items()],
        tuple((span.start, span.stop) for span in patches.values()),
    )
    source = _explicit(problem.source, problem.mesh.dimension)
    return eqx.tree_at(lambda d: d.source, discretisation, source, is_leaf=lambda x: x is None)


def _explicit(source: Given | None, dimension: int) -> Given | None:
    """The source, with any traced values that its function closes over made leaves."""
    if not callable(source):
        return source
    vector, number = jnp.ones(dimension), jnp.ones(())
    cell = Local(vector, vector, number, number, number, number)
    cells = jax.tree.map(lambda leaf: leaf[None], cell)
    jax.eval_shape(lambda: pointwise(source, cells, (dimension,), "The source"))
    leaves, structure = jax.tree.flatten(source)
    converted, traced = jax.closure_convert(partial(_call, structure), cell, leaves)
    return (
        jax.tree_util.Partial(partial(_call_with, converted), leaves, traced) if traced else source
    )


def _call(structure: Any, cell: Local, leaves: list[Array]) -> Array:
    return jnp.asarray(jax.tree.unflatten(structure, leaves)(cell), dtype=float)


def _call_with(converted: Any, leaves: list[Array], traced: list[Array], cell: Local) -> Array:
    return converted(cell, leaves, *traced)


@partial(jax.jit, static_argnames="ranges")
def _assemble(
    geometry: Geometry,
    fluid: Fluid,
    surface: FreeSurface | None,
    gravity: Array,
    schemes: Schemes,
    boundaries: list[Boundary],
    ranges: tuple[tuple[int, int], ...],
) -> Discretisation:
    normal, span, area, centre = map(
        geometry.on_boundary, (geometry.normal, geometry.span, geometry.area, geometry.face_centre)
    )
    patches = [(each, slice(*faces)) for each, faces in zip(boundaries, ranges, strict=True)]
    conditions = jax.tree.map(
        lambda *parts: jnp.concatenate(parts),
        *(boundary.conditions(normal[faces]) for boundary, faces in patches),
    )
    closed = not any(boundary.fixes_pressure for boundary in boundaries)

    up = hydrostatics.upward(gravity)
    cell_height = hydrostatics.thickness(geometry, up)
    height = geometry.next_to_boundary(cell_height)
    column = [
        hydrostatics.hydrostatic_pressure(centre[faces], height[faces], fluid, surface, gravity)
        if boundary.fixes_pressure
        else jnp.zeros_like(area[faces])
        for boundary, faces in patches
    ]

    def reconstruction(given: Array, normal_reach: float) -> Reconstruction:
        reach = times(given, span) + times((1 - given) * normal_reach, along(span, normal))
        return Reconstruction(geometry, reach)

    opening = conditions.opening
    still = inflow = concentration_reconstruction = None
    if surface is not None:
        still = hydrostatics.wetted_share(surface.level - geometry.centre @ up, cell_height)
        inflow = hydrostatics.wetted_share(surface.level - centre @ up, height)
        concentration_reconstruction = reconstruction(conditions.permeable * (1 - opening), 1.0)

    length = jnp.sum(geometry.volume) ** (1 / len(gravity))
    flux = conditions.permeable * dot(conditions.velocity, normal) * area
    return Discretisation(
        geometry=geometry,
        fluid=fluid,
        free_surface=surface,
        gravity=gravity,
        source=None,
        schemes=schemes,
        conditions=conditions,
        boundary_pressure=conditions.pressure + jnp.concatenate(column),
        boundary_flux=_balanced(flux, area) if closed else flux,
        still_concentration=still,
        inflow_concentration=inflow,
        velocity_reconstruction=reconstruction((1 - opening) * (1 - conditions.slip), 1.0),
        pressure_reconstruction=reconstruction(opening, _EXTRAPOLATION_REACH),
        concentration_reconstruction=concentration_reconstruction,
        speed=_typical_speed(conditions.velocity, area, fluid.viscosity / fluid.density / length),
        length=length,
        closed=closed,
    )


def _typical_speed(velocity: Array, area: Array, viscous_speed: Array) -> Array:
    """The mean given speed, weighted towards the fast faces; `viscous_speed` if all are at rest."""
    square = dot(velocity, velocity)
    total = area @ square
    return jnp.sqrt(jnp.where(total > 0, area @ square**2 / _nonzero(total), viscous_speed**2))


def _balanced(flux: Array, area: Array) -> Array:
    """A closed domain's given fluxes, with their quadrature error spread so that they sum to 0."""
    weight = flux**2 / area
    return flux - jnp.sum(flux) * weight / _nonzero(jnp.sum(weight))


def _nonzero(total: Array) -> Array:
    return jnp.where(total > 0, total, 1.0)
