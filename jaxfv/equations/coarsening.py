"""For grid sequencing: a problem on agglomerated cells, and its solution back on the fine ones."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxfv.equations.assembly import on_geometry, reconstruction
from jaxfv.equations.discretisation import Discretisation
from jaxfv.equations.fields import local
from jaxfv.equations.levels import Levels
from jaxfv.equations.state import pack
from jaxfv.mesh.agglomeration import Agglomeration
from jaxfv.mesh.distortion import with_safeguards
from jaxfv.mesh.rows import along_rows
from jaxfv.schemes.interpolation import difference
from jaxfv.support.stages import staged


def coarsened(model: Discretisation, agglomeration: Agglomeration) -> Discretisation:
    """The problem on the coarse mesh. A boundary face has the mean condition of its fine faces."""

    def mean(values: Float[Array, " fine_boundary *value"]) -> Float[Array, " boundary *value"]:
        # Dividing by the weights' sum keeps a flag exactly 1. Round-off would make slip a wall.
        weights, fine = agglomeration.boundary_mean, np.asarray(values, dtype=float)
        return jnp.asarray((weights @ fine) / (weights @ np.ones_like(fine)))

    geometry, conditions = agglomeration.level.geometry, jax.tree.map(mean, model.conditions)
    if model.turbulence is not None:
        geometry = replace(along_rows(geometry), keeps_energy=True)
    geometry = jax.tree.map(np.asarray, with_safeguards(geometry))
    openings = np.flatnonzero(conditions.opening)
    physics = model.fluid, model.free_surface, model.gravity
    levels = Levels.at_rest(geometry, *physics, model.levels.origin, model.levels.uniform)
    levels = replace(levels, scalars=model.levels.scalars)
    scalars = {
        name: replace(
            scalar,
            fixed=mean(scalar.fixed),
            parabolic=mean(scalar.parabolic),
            value=mean(scalar.value),
            influx=mean(scalar.influx),
            reconstruction=reconstruction(geometry, mean(scalar.fixed), 1.0),
        )
        for name, scalar in model.scalars.items()
    }
    coarse = on_geometry(geometry, levels, *physics, model.schemes, conditions, openings, None)
    coarse = replace(coarse, source=model.source, scalars=scalars)
    if model.wall_distance is None:
        return coarse

    def in_cells(values: Float[Array, " fine_cells"]) -> Float[Array, " cells"]:
        total = np.bincount(agglomeration.cell, np.asarray(model.geometry.volume) * values)
        return jnp.asarray(total / geometry.volume)

    def coarse_leaf(leaf: object) -> object:
        is_field = isinstance(leaf, Array) and leaf.shape == agglomeration.cell.shape
        return in_cells(leaf) if isinstance(leaf, Array) and is_field else leaf

    return replace(
        coarse,
        turbulence=jax.tree.map(coarse_leaf, model.turbulence),
        wall_distance=in_cells(model.wall_distance),
        closure_reconstruction=reconstruction(geometry, conditions.wall, 1.0),
    )


def refined(
    coarse: Discretisation,
    values: Float[np.ndarray, "cells unknowns"],
    agglomeration: Agglomeration,
    centre: Float[np.ndarray, "fine_cells dim"],
) -> Float[np.ndarray, "fine_cells unknowns"]:
    """The coarse mesh's unknowns, prolonged to the centres of the fine cells.

    They are linear in each coarse cell, and limited to the range of that cell and its neighbours.
    """
    geometry, cell = agglomeration.level.geometry, agglomeration.cell
    gradient = np.asarray(_gradient(coarse, values))[cell]
    linear = values[cell] + np.einsum("cud,cd->cu", gradient, centre - geometry.centre[cell])
    low, high = values.copy(), values.copy()
    for one, other in (geometry.owner, geometry.neighbour), (geometry.neighbour, geometry.owner):
        np.minimum.at(low, one, values[other])
        np.maximum.at(high, one, values[other])
    return np.clip(linear, low[cell], high[cell])


@staged
def with_light_air(
    model: Discretisation, values: Float[Array, "cells unknowns"]
) -> Float[Array, "cells unknowns"]:
    """Prolonged unknowns, with the static pressure scaled by the density over the water's.

    Interpolation would put a pressure of the water's size into the air above it.
    """
    state, column = model.layout.unpack(values), model.levels.column
    share = local(model, state).density / model.fluid.density
    return pack(replace(state, pressure=share * (state.pressure + column) - column))


@staged
def _gradient(
    model: Discretisation, values: Float[Array, "cells unknowns"]
) -> Float[Array, "cells unknowns dim"]:
    """The gradient of each unknown, with a zero normal gradient on the boundary."""
    geometry = model.geometry
    jump = difference(geometry, values)
    zero = 0 * geometry.on_boundary(jump)
    return reconstruction(geometry, zero[:, 0], 1.0)(geometry, values, jump, zero).gradient
