"""The continuous interpolant of a flow, for probes, the free surface and transfers between meshes.

The cells are cut into triangles or tetrahedra by `subdivision`. Their nodes are the cell centres,
the face centres and the mesh's points. The interpolant is linear on each simplex, and takes the
discrete equations' own values in the cells and on the faces. It is second-order accurate. Only the
search for a position's simplex runs outside JAX.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.ops import segment_sum

from jaxfv.equations import fields, vof
from jaxfv.equations.continuity import volume_flux
from jaxfv.equations.discretisation import Discretisation
from jaxfv.equations.momentum import diagonal, face_pressure
from jaxfv.equations.state import State, pack
from jaxfv.mesh import Geometry, Mesh
from jaxfv.mesh.topology import Connectivity
from jaxfv.schemes import smooth
from jaxfv.schemes.gradient import Field
from jaxfv.schemes.interpolation import linear
from jaxfv.support.arrays import Floats, Indices
from jaxfv.support.host import host_call
from jaxfv.support.inputs import real
from jaxfv.support.stages import staged
from jaxfv.support.tensors import dot, outer, times

# A row counts as curved once a cell's face centres lie this far off the lines between the cell
# centres. It is the root of the sum of squares over its faces, in units of the cell's thickness.
_CURVED_OFFSET = 1.0


def nodal_values(model: Discretisation, state: State, mesh: Mesh) -> tuple[Array, Array]:
    """The nodes' positions in the solver's coordinates, (nodes, dim), and a row of values for each.

    A row holds the packed unknowns, then the velocity gradient, then the eddy viscosity. The
    pressure and the scalars lack their uniform reference levels, which `unpacked` adds.
    """
    return _on_nodes(model, state, mesh.points, mesh.topology.connectivity)


def unpacked(model: Discretisation, rows: Array) -> State:
    """The unknowns in interpolated rows of `nodal_values`, as absolute values."""
    state = model.layout.unpack(rows)
    return replace(model.levels, pressure=model.levels.uniform).added_to(state)


@staged
def _on_nodes(
    model: Discretisation, state: State, points: Array, connectivity: Connectivity
) -> tuple[Array, Array]:
    """The result of `nodal_values`.

    A mesh point takes the inverse-distance mean of the values extrapolated to it from its faces. A
    point on the boundary uses only boundary faces.
    """
    geometry, levels = model.geometry, model.levels
    points, state = points - levels.origin[None], levels.taken_from(state)
    flow = fields.reconstruct(model, state)
    damping, (derived, derived_on_faces) = _straightness(geometry), _derived(model, flow)

    def damped(field: Field) -> Field:
        return replace(field, gradient=times(damping, field.gradient))

    scalar_fields = {name: damped(field) for name, field in flow.scalars.items()}
    flow = flow._replace(velocity=damped(flow.velocity), scalars=scalar_fields)
    slopes = [flow.velocity.gradient, (flow.excess_pressure.slope + flow.source)[:, None]]
    water = None
    if state.concentration is not None:
        flux = volume_flux(model, flow, diagonal(model, flow))
        field = vof.concentration_field(model, state.concentration, flux)
        # Without gradients, which would overshoot at the surface.
        water = geometry.at_owner(field.cell) + geometry.weight * field.jump
        slopes.append(jnp.zeros_like(slopes[-1]))
    slopes += [flow.scalars[name].gradient[:, None] for name in model.layout.scalars]
    scalars = {name: field.on_faces(geometry) for name, field in flow.scalars.items()}
    velocity, pressure = flow.velocity.on_faces(geometry), face_pressure(model, flow)
    pressure += levels.column_on_faces(geometry, model.gravity)
    turbulence = {name: linear(geometry, values) for name, values in state.turbulence.items()}
    unknowns = pack(State(velocity, pressure, water, scalars, turbulence))
    on_faces = jnp.hstack([unknowns, derived_on_faces])
    slopes.append(jnp.zeros((len(derived), len(turbulence) + derived.shape[1], model.dimension)))

    face, point = connectivity.edge_face, connectivity.edge_start
    arm = points[point] - geometry.face_centre[face]
    extrapolated = on_faces[face] + dot(linear(geometry, jnp.hstack(slopes))[face], arm)
    is_outer = jnp.asarray(face) >= geometry.n_interior
    counts = is_outer | (segment_sum(1 * is_outer, point, len(points)) == 0)[point]
    weight = counts / jnp.sqrt(dot(arm, arm))
    weight /= segment_sum(weight, point, len(points))[point]
    on_points = segment_sum(times(weight, extrapolated), point, len(points))
    nodes = jnp.vstack([geometry.centre, geometry.face_centre, points])
    in_cells = pack(replace(state, pressure=state.pressure + levels.column))
    return nodes, jnp.vstack([jnp.hstack([in_cells, derived]), on_faces, on_points])


def _derived(model: Discretisation, flow: fields.Fields) -> tuple[Array, Array]:
    """The velocity gradient and then the eddy viscosity as columns, in the cells and on faces."""
    geometry = model.geometry
    gradient, viscosity = fields.gradient_and_eddy_viscosity(flow.velocity.gradient, flow.eddies)
    in_cells = jnp.column_stack([gradient.reshape(len(gradient), -1), viscosity])
    off_walls = geometry.with_boundary(jnp.ones_like(geometry.weight), 1 - model.conditions.wall)
    return in_cells, linear(geometry, in_cells).at[:, -1].multiply(off_walls)


def _straightness(geometry: Geometry) -> Array:
    """A factor on each cell's gradient: 1, but 0 in a thin cell whose row is strongly curved.

    A boundary layer follows its row of cells round a wall. Where the row departs from a straight
    line by more than its thickness, linear extrapolation along the cell would leave the layer.
    """
    area_vector = geometry.area_vector
    square = outer(area_vector, area_vector)
    metric = times(1 / (2 * geometry.volume**2), geometry.to_cells(square, square))
    offsets = (
        dot(dot(at(metric), geometry.skew), geometry.skew)
        for at in (geometry.at_owner, geometry.at_neighbour)
    )
    return smooth.step(2 - geometry.to_cells(*offsets) / _CURVED_OFFSET**2)


def located(search: Callable[..., Indices], places: Array, *arguments: Array) -> Array:
    """Find each position's simplex by a NumPy `search`, under any JAX transformation.

    Returns:
        For each position, the nodes of its simplex and then a flag, shape (positions, dim + 2). The
        flag is 1 if the position is to be projected onto that simplex's boundary face.
    """

    def on_host(*arrays: Any) -> list[Floats]:
        real(arrays[0], "A position")
        return [search(*map(np.asarray, arrays)).astype(float)]

    shape = len(places), places.shape[1] + 2
    return host_call(on_host, (shape,), *jax.lax.stop_gradient((places, *arguments)))[0].astype(int)


@staged
def interpolated(found: Array, places: Array, nodes: Array, values: Array) -> Array:
    """Barycentric interpolation of the nodes' `values`, in the simplices that `located` found."""
    origin, others, is_outside = found[:, 0], found[:, 1:-1], found[:, -1]
    slopes = jnp.linalg.inv((nodes[others] - nodes[origin][:, None]).mT)
    barycentric, outwards = dot(slopes, places - nodes[origin]), slopes.sum(axis=1)
    beyond = is_outside * (barycentric.sum(axis=1) - 1) / dot(outwards, outwards)
    barycentric -= dot(slopes, times(beyond, outwards))
    changes = values[others] - values[origin][:, None]
    return values[origin] + jnp.sum(barycentric[..., None] * changes, axis=1)
