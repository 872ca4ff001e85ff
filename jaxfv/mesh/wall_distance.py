"""The distance to the nearest point of the walls, as a differentiable function of the points.

Only the search for the nearest face runs outside JAX. Its result is piecewise constant, and so
needs no derivative.
"""

from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.ops import segment_sum
from jaxtyping import Float

from jaxfv.mesh.nearest import nearest, to_nearest
from jaxfv.mesh.topology import Topology
from jaxfv.support.arrays import Floats, Indices
from jaxfv.support.host import host_call
from jaxfv.support.stages import remembered, staged


class _Outlines(NamedTuple):
    """The edges of the walls' faces, and the points that define the periodic translations."""

    face: Indices  # (edges,) the face of each edge
    start: Indices  # (edges,) its first point
    end: Indices  # (edges,) its second point
    sizes: Indices  # (faces,) the number of edges of each face
    ends: Indices  # (translations, 2, corners) the points of a periodic face and of its image


def wall_distance(
    points: Float[Array, "points dim"],
    topology: Topology,
    walls: tuple[str, ...],
    places: Float[Array, "places dim"],
) -> Float[Array, " places"]:
    """The distance from each position in `places` to the `walls` and their periodic copies.

    It is infinite if there are no walls. In 3D a face is a fan of triangles round its mean point,
    as it is for its area. Where two walls are equally near, the derivative is the mean of the two
    one-sided ones, which agrees with a central difference.
    """
    return distance_to(wall_simplices(points, topology, walls), places)


def wall_simplices(
    points: Float[Array, "points dim"], topology: Topology, walls: tuple[str, ...]
) -> Float[Array, "simplices dim dim"]:
    """The corners of the segments or triangles of the `walls`, and of their periodic copies."""
    if not walls:
        return jnp.zeros((0, points.shape[1], points.shape[1]))
    return _simplices(points, _outlines(topology, walls))


def distance_to(
    simplices: Float[Array, "simplices dim dim"], places: Float[Array, "places dim"]
) -> Float[Array, " places"]:
    """As `wall_distance`, from the `wall_simplices`."""
    if not len(simplices):
        return jnp.full(len(places), jnp.inf)
    arguments = jax.lax.stop_gradient((simplices, places))
    (found,) = host_call(_search, ((len(places), 2),), *arguments)
    return _distance(simplices, places, found)


@lru_cache(maxsize=4)
def _outlines(topology: Topology, walls: tuple[str, ...]) -> _Outlines:
    faces = topology.boundary.take(topology.patch_faces(*walls))
    firsts = [topology.patch(a).start for a, b in topology.partners.items() if a < b]
    pairs = [topology.boundary.take(np.array([f, topology.opposite[f]])) for f in firsts]
    corners = np.lcm.reduce([1, *(size for pair in pairs for size in pair.sizes)])
    ends = [
        np.resize(row, corners) for pair in pairs for row in np.split(pair.values, pair.starts[1:])
    ]
    table = np.array(ends, int).reshape(-1, 2, corners)
    return _Outlines(faces.rows, faces.values, faces.successors, faces.sizes, table)


@staged
def _simplices(
    points: Float[Array, "points dim"], outlines: _Outlines
) -> Float[Array, "simplices dim dim"]:
    start, end = points[outlines.start], points[outlines.end]
    if points.shape[1] == 2:
        own = jnp.stack([start[::2], end[::2]], axis=1)
    else:
        hub = segment_sum(start, outlines.face, len(outlines.sizes)) / outlines.sizes[:, None]
        own = jnp.stack([hub[outlines.face], start, end], axis=1)
    if not len(outlines.ends):
        return own
    translations = jnp.diff(points[outlines.ends].mean(axis=2), axis=1)[:, 0]
    shifts = jnp.array(list(product([0.0, -1.0, 1.0], repeat=len(translations)))) @ translations
    return (own[None] + shifts[:, None, None]).reshape(-1, *own.shape[1:])


def _search(simplices: Any, places: Any) -> list[Floats]:
    """`nearest` with a cache, since a flow's results need the same distances repeatedly."""
    simplices, places = np.asarray(simplices), np.asarray(places)
    return [_remembered(simplices.tobytes(), places.tobytes(), places.shape[1])]


@lru_cache(maxsize=3)
def _remembered(corners: bytes, coordinates: bytes, dimension: int) -> Floats:
    simplices = np.frombuffer(corners).reshape(-1, dimension, dimension)
    places = np.frombuffer(coordinates).reshape(-1, dimension)
    if not (np.isfinite(simplices).all() and np.isfinite(places).all()):
        return np.zeros((len(places), 2))  # the mesh's own check reports such a point
    return nearest(simplices, places).astype(float)


@remembered
def _distance(
    simplices: Float[Array, "simplices dim dim"],
    places: Float[Array, "places dim"],
    found: Float[Array, "places 2"],
) -> Float[Array, " places"]:
    """The mean distance to the two simplices in `found`, which differ only in a tie."""
    ways = (to_nearest(simplices[each] - places[:, None]) for each in found.astype(int).T)
    square = jnp.stack([jnp.sum(way * way, axis=1) for way in ways], axis=1)
    return jnp.where(square > 0, jnp.sqrt(jnp.where(square > 0, square, 1.0)), 0.0).mean(axis=1)
