"""From a problem to its `Discretisation`: the mesh's metrics and the conditions on its faces."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from jaxfv.equations import driving, hydrostatics
from jaxfv.equations.damping import DampingZone
from jaxfv.equations.discretisation import Discretisation, Skin
from jaxfv.equations.levels import Levels, centred, mid_range
from jaxfv.equations.transport import Transport
from jaxfv.mesh import Geometry
from jaxfv.mesh.distortion import extrapolation_trust, with_safeguards
from jaxfv.mesh.geometry import rows_of
from jaxfv.mesh.rows import along_rows
from jaxfv.mesh.wall_distance import wall_distance
from jaxfv.model.boundaries import FaceConditions, FarField, Kind, Wall
from jaxfv.model.fluids import Fluid, FreeSurface
from jaxfv.model.functions import non_local_reads, sources_of, with_recorded_sources
from jaxfv.model.problem import Problem, patches_with
from jaxfv.model.scalars import Scalar
from jaxfv.schemes import Schemes
from jaxfv.schemes.extrapolation import (
    NeighbourExtrapolation,
    Stencil,
    extrapolation_stencil,
    part_stencil,
)
from jaxfv.schemes.gradient import Reconstruction
from jaxfv.support.inputs import Given, on_faces
from jaxfv.support.stages import remembered, staged
from jaxfv.support.tensors import along, dot, times

# The pressure is extrapolated to walls and inlets. A trace of the zero-gradient condition is kept
# for corner cells, whose interior faces are too few to fix a gradient.
_EXTRAPOLATION_REACH = 1e-2

_shared = ContextVar[tuple[Problem, Skin | None, Discretisation] | None]("shared", default=None)


@contextmanager
def discretised_once(
    problem: Problem, skin: Skin | None = None, model: Discretisation | None = None
) -> Iterator[Discretisation]:
    """A context in which `discretise` returns one shared result for this problem object.

    So reverse mode goes back through the mesh's metrics once, however many functions read them.
    `model` is that result, if it is at hand.
    """
    model = discretise(problem, skin) if model is None else model
    token = _shared.set((problem, skin, model))
    try:
        yield model
    finally:
        _shared.reset(token)


def discretise(problem: Problem, skin: Skin | None = None) -> Discretisation:
    """Compute the mesh's metrics, and evaluate the boundary conditions on it.

    Users' functions stay outside the compiled parts, so that a new one does not compile them again.
    With a `skin`, the result has only its cells.
    """
    if (shared := _shared.get()) and shared[0] is problem and shared[1] is skin:
        return shared[2]
    problem = with_recorded_sources(problem)
    turbulence, patches = problem.turbulence, problem.mesh.topology.patches
    counts, dimension = problem.mesh.patches, problem.mesh.dimension
    points, origin = centred(problem.mesh.points)
    if skin is None:
        geometry = replace(problem.mesh, points=points).geometry()
        geometry = geometry if turbulence is None else along_rows(geometry)
        stencil = extrapolation_stencil(problem.mesh.topology, dimension)
    else:
        geometry = skin.part.geometry(rows_of(points, skin.points), in_rows=turbulence is not None)
        stencil = part_stencil(skin.part, dimension)
        turbulence = turbulence and turbulence.in_cells(lambda each: rows_of(each, skin.cells))
    if turbulence is not None:
        geometry = replace(geometry, keeps_energy=True)
    geometry = with_safeguards(geometry)
    centres = {name: partial(_centres, geometry, origin, span) for name, span in patches.items()}

    def evaluated(name: str) -> Kind:
        boundary = problem.boundaries[name]
        if not isinstance(boundary, Kind):
            normal = geometry.on_boundary(geometry.normal)[patches[name]]
            boundary = boundary.on(centres[name](), normal)
        return boundary.evaluated(name, (counts[name], dimension), centres[name])

    boundaries = [evaluated(name) for name in patches]
    model = _assemble(
        geometry,
        origin,
        problem.fluid,
        problem.free_surface,
        problem.gravity,
        problem.schemes,
        boundaries,
        stencil,
        ranges=tuple((span.start, span.stop) for span in patches.values()),
        is_skin=skin is not None,
    )

    if turbulence is not None:
        model = replace(
            model, closure_reconstruction=reconstruction(geometry, model.conditions.wall, 1.0)
        )
    if turbulence is not None or non_local_reads(problem, *sources_of(problem)):
        model = with_wall_distance(model, problem)
    if turbulence is not None or geometry.periodic is not None:
        cells = model.placed.centre, model.levels.pressure, model.wall_distance
        source = driving.source_at_rest(problem, *cells)
        sizes = model.speed, model.length
        speed, drift = driving.drift(geometry, model.conditions, model.fluid, source, *sizes)
        model = replace(model, speed=speed, drift=drift)

    def over_boundary(table: Mapping[str, Given], what: str) -> Float[Array, " boundary"]:
        values = {
            name: on_faces(value, centres[name], counts[name], (), f"{what} on {name!r}")
            for name, value in table.items()
        }
        return jnp.concatenate([jnp.broadcast_to(values.get(n, 0.0), counts[n]) for n in patches])

    def transported(name: str, scalar: Scalar) -> tuple[Transport, Float[Array, ""]]:
        """The scalar on this mesh, and its reference value."""
        given = [patch in scalar.values for patch in patches]
        turns = [isinstance(boundary, FarField) for boundary in boundaries]
        has_value, is_far = np.repeat([given, turns], list(counts.values()), axis=1)
        fixed = has_value * (1 - is_far * model.conditions.opening)
        values = over_boundary(scalar.values, f"The value of {name!r}")
        level = mid_range(values, has_value)
        transport = Transport(
            scalar.diffusivity,
            scalar.diffusivity / model.speed,
            scalar.source,
            scalar.scheme,
            fixed,
            values - has_value * level,
            over_boundary(scalar.fluxes, f"The flux of {name!r}"),
            reconstruction(geometry, fixed, 1.0),
            scalar.turbulent_prandtl,
            fixed if turbulence is None else fixed * (1 - model.conditions.wall),
        )
        return transport, level

    pairs = {name: transported(name, scalar) for name, scalar in problem.scalars.items()}
    levels = replace(model.levels, scalars={name: level for name, (_, level) in pairs.items()})
    scalars = {name: transport for name, (transport, _) in pairs.items()}
    return replace(
        model, levels=levels, source=problem.source, scalars=scalars, turbulence=turbulence
    )


def with_wall_distance(model: Discretisation, problem: Problem) -> Discretisation:
    """The model with its wall distance, so that `local` can fill in every field of a `Local`."""
    if model.wall_distance is not None:
        return model
    points, walls = problem.mesh.points - model.levels.origin[None], patches_with(problem, Wall)
    distance = wall_distance(points, problem.mesh.topology, walls, model.geometry.centre)
    return replace(model, wall_distance=distance)


def _centres(
    geometry: Geometry, origin: Float[Array, " dim"], faces: slice
) -> Float[Array, "places dim"]:
    """The centres of some boundary faces, in the user's coordinates."""
    return geometry.on_boundary(geometry.face_centre)[faces] + origin[None]


@staged
def reconstruction(
    geometry: Geometry,
    given: Float[Array, " boundary"],
    normal_reach: Float[Array, " boundary"] | Float[Array, ""] | float,
) -> Reconstruction:
    """The reconstruction for a Dirichlet condition where `given` is 1, and a Neumann one elsewhere.

    The Neumann condition holds over the fraction `normal_reach` of the distance to the face. Near
    zero, the field is extrapolated.
    """
    span, normal = geometry.on_boundary(geometry.span), geometry.on_boundary(geometry.normal)
    reach = times(given, span) + times((1 - given) * normal_reach, along(span, normal))
    return Reconstruction.over(geometry, reach)


def pressure_reconstruction(
    geometry: Geometry, opening: Float[Array, " boundary"], stencil: Stencil | None
) -> Reconstruction:
    """The reconstruction of the pressure: Dirichlet on openings, and extrapolated elsewhere.

    It falls back on a zero normal gradient in a crease or a distorted cell. So it does in a
    turbulent flow's simplices, where no viscosity would damp the energy that extrapolation adds.
    """
    assert geometry.trust is not None
    extrapolated = reconstruction(geometry, opening, _EXTRAPOLATION_REACH).inverse_metric
    reach = 1 - (1 - _EXTRAPOLATION_REACH) * extrapolation_trust(geometry, extrapolated)
    if stencil is None:
        return reconstruction(geometry, opening, reach)
    covered = stencil.covers(len(opening))
    own = reconstruction(geometry, opening, jnp.where(covered > 0, 1.0, reach))
    if geometry.keeps_energy:
        return own
    across = along(geometry.on_boundary(geometry.span), geometry.on_boundary(geometry.normal))
    normal_span = times(geometry.next_to_boundary(geometry.trust) * covered * (1 - opening), across)
    return NeighbourExtrapolation(
        own.inverse_metric, own.rest, stencil, normal_span, is_deferred=False
    )


@remembered
def _assemble(
    geometry: Geometry,
    origin: Float[Array, " dim"],
    fluid: Fluid,
    surface: FreeSurface | None,
    gravity: Float[Array, " dim"],
    schemes: Schemes,
    boundaries: list[Kind],
    stencil: Stencil | None,
    *,
    ranges: tuple[tuple[int, int], ...],
    is_skin: bool,
) -> Discretisation:
    """Join the patches' conditions, choose the reference values, and call `on_geometry`."""
    normal = geometry.on_boundary(geometry.normal)
    patches = [(each, slice(*faces)) for each, faces in zip(boundaries, ranges, strict=True)]
    conditions = jax.tree.map(
        lambda *parts: jnp.concatenate(parts),
        *(boundary.conditions(normal[faces]) for boundary, faces in patches),
    )
    openings = [faces for boundary, faces in patches if boundary.fixes_pressure]
    faces = np.r_[0:0, *openings].astype(int)
    uniform = mid_range(conditions.pressure, np.isin(np.arange(len(normal)), faces))
    conditions = conditions._replace(pressure=conditions.pressure.at[faces].add(-uniform))
    if surface is None:  # the column is zero at the user's origin
        uniform += fluid.density * (gravity @ origin)
    else:
        level = surface.level - origin @ hydrostatics.upward(gravity)
        surface = eqx.tree_at(lambda surface: surface.level, surface, level)
    physics = fluid, surface, gravity
    levels = Levels.at_rest(geometry, *physics, origin, uniform if len(faces) else None)
    return on_geometry(
        geometry, levels, *physics, schemes, conditions, faces, stencil, is_skin=is_skin
    )


@staged
def on_geometry(
    geometry: Geometry,
    levels: Levels,
    fluid: Fluid,
    surface: FreeSurface | None,
    gravity: Float[Array, " dim"],
    schemes: Schemes,
    conditions: FaceConditions,
    openings: Int[Array, " openings"],
    stencil: Stencil | None,
    *,
    is_skin: bool = False,
) -> Discretisation:
    """The discretisation without sources, scalars and turbulence.

    `openings` are the numbers of the boundary faces that may fix the pressure. With `is_skin` the
    geometry lacks the inner cells, so the domain's volume comes from Gauss's theorem.
    """
    normal, area, centre = map(
        geometry.on_boundary, (geometry.normal, geometry.area, geometry.face_centre)
    )
    closed = not len(openings)

    up = hydrostatics.upward(gravity)
    height = geometry.next_to_boundary(hydrostatics.thickness(geometry, up))
    column = jnp.zeros_like(area)
    if surface is not None and not closed:
        density = geometry.next_to_boundary(levels.density)
        place = centre[openings], height[openings], density[openings]
        calm = hydrostatics.column_for(geometry, surface)(*place, fluid, surface, gravity)
        column = column.at[openings].set(calm, unique_indices=True)

    inflow = None
    if surface is not None:
        inflow = hydrostatics.wetted_fraction(surface.level - centre @ up, height)

    volume = area @ dot(centre, normal) / len(gravity) if is_skin else jnp.sum(geometry.volume)
    length = volume ** (1 / len(gravity))
    flux = conditions.permeable * dot(conditions.velocity, normal) * area
    model = Discretisation(
        geometry=geometry,
        levels=levels,
        fluid=fluid,
        free_surface=surface,
        gravity=gravity,
        source=None,
        scalars={},
        schemes=schemes,
        conditions=conditions,
        boundary_pressure=conditions.pressure + column,
        boundary_flux=_balanced(flux, area) if closed else flux,
        inflow_concentration=inflow,
        speed=_typical_speed(conditions.velocity, area, fluid.viscosity / fluid.density / length),
        length=length,
        closed=closed,
        **cell_terms(geometry, conditions, surface, gravity, stencil),
    )
    if surface is None or surface.damping is None:
        return model
    zone = DampingZone.before_outlet(model.placed, conditions, up, surface.damping, model.speed)
    return replace(model, damping=zone)


def cell_terms(
    geometry: Geometry,
    conditions: FaceConditions,
    surface: FreeSurface | None,
    gravity: Float[Array, " dim"],
    stencil: Stencil | None,
) -> dict[str, Any]:
    """A `Discretisation`'s undisturbed volume fraction and reconstructions, by name."""
    over_cells, opening = partial(reconstruction, geometry), conditions.opening
    undisturbed = of_concentration = None
    if surface is not None:
        up = hydrostatics.upward(gravity)
        undisturbed = hydrostatics.wetted_fraction(
            surface.level - geometry.centre @ up, hydrostatics.thickness(geometry, up)
        )
        of_concentration = over_cells(conditions.permeable * (1 - opening), 1.0)
    return {
        "undisturbed_concentration": undisturbed,
        "velocity_reconstruction": over_cells((1 - opening) * (1 - conditions.slip), 1.0),
        "pressure_reconstruction": pressure_reconstruction(geometry, opening, stencil),
        "concentration_reconstruction": of_concentration,
    }


def _typical_speed(
    velocity: Float[Array, "boundary dim"],
    area: Float[Array, " boundary"],
    viscous_speed: Float[Array, ""],
) -> Float[Array, ""]:
    """sqrt(sum(|S| |v|^4) / sum(|S| |v|^2)) on the boundary, or `viscous_speed` if v = 0 there."""
    square = dot(velocity, velocity)
    total = area @ square
    return jnp.sqrt(jnp.where(total > 0, area @ square**2 / _nonzero(total), viscous_speed**2))


def _balanced(
    flux: Float[Array, " boundary"], area: Float[Array, " boundary"]
) -> Float[Array, " boundary"]:
    """A closed domain's prescribed fluxes, with their quadrature error spread so they sum to 0."""
    weight = flux**2 / area
    return flux - jnp.sum(flux) * weight / _nonzero(jnp.sum(weight))


def _nonzero(total: Float[Array, ""]) -> Float[Array, ""]:
    return jnp.where(total > 0, total, 1.0)
