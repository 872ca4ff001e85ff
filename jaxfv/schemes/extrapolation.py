"""Extrapolation to the boundary from triangles and tetrahedra, with the neighbours' gradient.

Such a cell has just enough neighbours to fix a gradient, so nothing averages their errors out. A
pressure that is extrapolated with that gradient can pump energy into the flow. So the cell uses
the mean gradient of its interior neighbours, which is exact for linear fields too.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.ops import segment_sum
from jaxtyping import Float, Int

from jaxfv.mesh import Geometry, Topology
from jaxfv.mesh.part import Part
from jaxfv.schemes.gradient import Field, Reconstruction, Tree
from jaxfv.support.tensors import dot, times


class Stencil(NamedTuple):
    """Pairs of a boundary face and a cell whose gradient enters the extrapolation to that face."""

    face: Int[np.ndarray | Array, " pairs"]
    cell: Int[np.ndarray | Array, " pairs"]
    weight: Float[np.ndarray | Array, " pairs"]  # the weights of one face sum to 1

    def covers(self, n_faces: int) -> Float[Array, " boundary"]:
        """1 on each boundary face that is in the stencil, and 0 on the others."""
        return jnp.zeros(n_faces).at[self.face].set(1)


@lru_cache(maxsize=4)
def extrapolation_stencil(topology: Topology, dimension: int) -> Stencil | None:
    """The stencil for the boundary faces of triangles or tetrahedra, or None if it is empty.

    A neighbour counts as interior if it has more than `dimension` interior faces.
    """
    graph, owner = topology.cell_graph, topology.owner[topology.n_interior :]
    inner = np.diff(graph.indptr)
    is_simplex = np.bincount(np.append(topology.owner, topology.neighbour)) == dimension + 1
    face, neighbour = graph[owner].nonzero()
    taken = is_simplex[owner[face]] & (inner[neighbour] > dimension)
    face, neighbour = face[taken], neighbour[taken]
    return Stencil(face, neighbour, 1 / np.bincount(face)[face]) if face.size else None


def part_stencil(part: Part, dimension: int) -> Stencil | None:
    """The stencil for the true boundary faces of a part of a mesh."""
    stencil = extrapolation_stencil(part.topology, dimension)
    if stencil is None or not (kept := stencil.face >= part.n_cut).any():
        return None
    return Stencil(stencil.face[kept] - part.n_cut, stencil.cell[kept], stencil.weight[kept])


class NeighbourExtrapolation(Reconstruction):
    """A reconstruction that extrapolates to the boundary with the neighbours' mean gradient.

    A first pass gives the neighbours' gradients. The second has the boundary jump::

        boundary_jump + mean(grad a) . normal_span
    """

    stencil: Stencil
    normal_span: Float[Array, "boundary dim"]  # the normal part of d, or 0 outside the stencil
    is_deferred: bool = eqx.field(static=True)

    def __call__(
        self,
        geometry: Geometry,
        cell: Float[Array, " cells *value"],
        jump: Float[Array, " faces *value"],
        boundary_jump: Float[Array, " boundary *value"],
    ) -> Field:
        face, neighbour, weight = self.stencil
        gradient = super().__call__(geometry, cell, jump, boundary_jump).gradient[neighbour]
        mean = segment_sum(times(jnp.asarray(weight), gradient), face, len(self.normal_span))
        gain = dot(mean, self.normal_span)
        gain = jax.lax.stop_gradient(gain) if self.is_deferred else gain
        return super().__call__(geometry, cell, jump, boundary_jump + gain)


def with_deferred_extrapolation(tree: Tree) -> Tree:
    """The pytree with the neighbours' gradient held constant under differentiation.

    Its derivative would couple cells that are too far apart for the solver's sparse matrices.
    """

    def extrapolates(node: object) -> bool:
        return isinstance(node, NeighbourExtrapolation)

    return jax.tree.map(
        lambda node: replace(node, is_deferred=True) if extrapolates(node) else node,
        tree,
        is_leaf=extrapolates,
    )
