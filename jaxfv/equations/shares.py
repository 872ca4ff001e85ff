"""A problem on part of its mesh: on the cells along the boundary, and on each rank's share.

Nearly all that a discretisation takes from the whole mesh is found on its boundary: the reference
values, the typical speed and length, the outlets' hydrostatic column and the damping zone. So it
comes from the ordinary discretisation of the **skin**, the few layers of cells along the boundary.
The forces come from that too. A `Share` holds those numbers, with the points and the boundary
conditions of one rank, which computes the rest for its own cells.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax import Array
from jax.tree_util import KeyPath

from jaxfv.equations.assembly import cell_terms, discretise, reconstruction
from jaxfv.equations.discretisation import Discretisation, Portion, Skin
from jaxfv.equations.levels import Levels, centred
from jaxfv.mesh import Geometry, Topology
from jaxfv.mesh.distortion import with_safeguards
from jaxfv.mesh.division import Division, Rows, division_of, is_divided
from jaxfv.mesh.part import Cutter, Part, part_of
from jaxfv.mesh.wall_distance import distance_to, wall_simplices
from jaxfv.model.boundaries import FarField, Outlet, Wall
from jaxfv.model.functions import is_formula, non_local_reads, sources_of, with_recorded_sources
from jaxfv.model.problem import Problem, patches_with
from jaxfv.model.turbulence import KOmegaSST
from jaxfv.schemes.extrapolation import Stencil, part_stencil
from jaxfv.support.stages import staged

_OF_CELLS = (
    *("geometry", "undisturbed_concentration", "wall_distance", "velocity_reconstruction"),
    *("pressure_reconstruction", "concentration_reconstruction", "closure_reconstruction"),
)
_OF_BOUNDARY = "conditions", "boundary_pressure", "boundary_flux", "inflow_concentration"
_OF_SCALARS_BOUNDARY = "fixed", "value", "influx", "parabolic"


class Share(eqx.Module):
    """All from which some cells' discretisation follows, besides their topology.

    Attributes:
        model: the discretisation, with None for all that is computed from the cells.
        points: relative to the model's origin. An agglomerated mesh has none.
        walls: the simplices of all walls, if the wall distance is needed and is not in the model.
    """

    model: Discretisation
    points: Array | None
    walls: Array | None

    @classmethod
    def of(cls, problem: Problem, skin: Discretisation, *, with_distance: bool = False) -> "Share":
        """The whole mesh as one share, differentiably, from its skin's discretisation."""
        points, walls = centred(problem.mesh.points)[0], None
        if with_distance or skin.wall_distance is not None:
            walls = wall_simplices(points, problem.mesh.topology, patches_with(problem, Wall))
        return cls(_hollow(skin, problem), points, walls)

    @classmethod
    def of_agglomerated(cls, problem: Problem, model: Discretisation) -> "Share":
        hollow = replace(_hollow(model, problem), wall_distance=model.wall_distance)
        if not callable(getattr(model.turbulence, "production_multiplier", None)):
            hollow = replace(hollow, turbulence=model.turbulence)
        return cls(hollow, None, None)

    def restricted(self, rows: Rows) -> "Share":
        """The share of some cells. It is not differentiable; `gathered` is its transpose."""

        def taken(path: KeyPath, leaf: Any) -> Any:
            place = _place(path, leaf)
            return leaf if place is None else np.asarray(leaf)[getattr(rows, place)]

        return jax.tree.map_with_path(taken, self)

    def numbers(self) -> Any:
        """A pytree of its numbers, with those of its formulas, and of its classes' names."""
        model = with_recorded_sources(self.model)
        parts = model.turbulence, *vars(model.schemes).values()
        return model, self.points, [type(each).__name__ for each in parts]

    def is_common(self) -> list[bool]:
        """For each leaf, whether all shares have the whole of it."""
        return [_place(*pair) is None for pair in jax.tree.leaves_with_path(self)]

    def gathered(self, cotangents: Sequence[tuple[Rows, list[Any]]]) -> "Share":
        """The sum of the cotangents of some restricted shares. A leaf that is None counts as 0."""
        pairs, structure = jax.tree.flatten_with_path(self)
        totals = [np.zeros(np.shape(leaf)) for _, leaf in pairs]
        for rows, leaves in cotangents:
            for pair, total, leaf in zip(pairs, totals, leaves, strict=True):
                if leaf is not None:
                    total[getattr(rows, place) if (place := _place(*pair)) else ...] += leaf
        return jax.tree.unflatten(structure, totals)

    def discretised(self, part: Part | Geometry, portion: Portion) -> Discretisation:
        """The discretisation of a restricted share."""
        model, stencil = with_recorded_sources(self.model), None
        if isinstance(part, Part):
            assert self.points is not None
            is_turbulent = model.turbulence is not None
            stencil = part_stencil(part, model.dimension)
            part = part.geometry(self.points, in_rows=is_turbulent)
            part = replace(part, keeps_energy=is_turbulent)
        if self.walls is not None:
            model = replace(model, wall_distance=distance_to(self.walls, part.centre))
        return replace(_filled(model, with_safeguards(part), stencil), portion=portion)


def skin_model(problem: Problem) -> Discretisation:
    """A discretisation with the whole boundary: the skin's if the mesh is divided, else all."""
    return discretise(problem, skin_of(problem))


def skin_of(problem: Problem) -> Skin | None:
    """The cells that the values on the boundary depend on. None stands for all cells.

    A closed domain's pressure level, and the speed that a source drives, are sums over all cells.
    """
    mesh = problem.mesh
    if not is_divided(mesh) or not patches_with(problem, Outlet, FarField):
        return None
    if problem.source is not None and (problem.turbulence is not None or mesh.topology.partners):
        return None
    return _skin(mesh.topology, halo_depth(problem) - 1)


@lru_cache(maxsize=4)
def _skin(topology: Topology, depth: int) -> Skin:
    cutter = Cutter(topology.owner, topology.neighbour, topology.cell_graph)
    cells = np.sort(cutter.with_halo(np.unique(topology.owner[topology.n_interior :]), depth))
    return Skin(*part_of(topology, cutter.selection(cells)), cells)


def halo_depth(problem: Problem) -> int:
    """The number of layers of cells that a cell's residual reads.

    Its fluxes read its neighbours' gradients, and so two layers. A simplex reads its neighbours'
    gradients in turn. So do SST's eddy viscosity and a source that reads a gradient, which enter
    those gradients and A^P.
    """
    reads = set(non_local_reads(problem, *sources_of(problem))) - {"wall_distance"}
    is_sst = isinstance(problem.turbulence, KOmegaSST)
    has_simplices = _has_simplices(problem.mesh.topology, problem.mesh.dimension)
    return 2 + has_simplices + (bool(reads) or is_sst)


@lru_cache(maxsize=4)
def _has_simplices(topology: Topology, dimension: int) -> bool:
    sides = sum(
        np.bincount(c, minlength=topology.n_cells) for c in (topology.owner, topology.neighbour)
    )
    return bool(np.any(sides == dimension + 1))


def divided(problem: Problem) -> Division:
    """The division of a concrete problem's mesh, with halos that suit it."""
    return division_of(problem.mesh, halo_depth(problem))


def _hollow(model: Discretisation, problem: Problem) -> Discretisation:
    """The model without its cells. Formulas are left as text, which other ranks can be sent."""

    def source(stated: Any, recorded: Any) -> Any:
        return stated if is_formula(stated) else recorded

    nothing: Any = None
    scalars = {
        name: replace(
            each, reconstruction=nothing, source=source(problem.scalars[name].source, each.source)
        )
        for name, each in model.scalars.items()
    }
    multiplier = getattr(problem.turbulence, "production_multiplier", None)
    is_stated = is_formula(multiplier) or not callable(multiplier)
    return replace(
        model,
        **dict.fromkeys(_OF_CELLS, nothing),
        levels=replace(model.levels, density=nothing, column=nothing, pressure=nothing, jump=None),
        source=source(problem.source, model.source),
        scalars=scalars,
        turbulence=problem.turbulence if is_stated else model.turbulence,
    )


def _place(path: KeyPath, leaf: Any) -> str | None:
    """The field of `Rows` that selects from a share's leaf, or None if it is kept whole."""
    match [getattr(key, "name", None) for key in path]:
        case ["points"]:
            return "points"
        case ["model", name, *_] if name in _OF_BOUNDARY:
            return "boundary"
        case ["model", "scalars", _, name] if name in _OF_SCALARS_BOUNDARY:
            return "boundary"
        case ["model", "turbulence", "u_plus"]:
            return "boundary"
        case ["model", "turbulence", _] | ["model", "wall_distance"] if np.ndim(leaf):
            return "cells"
    return None


@staged
def _filled(model: Discretisation, geometry: Geometry, stencil: Stencil | None) -> Discretisation:
    """A hollow model with all that is computed from the cells."""
    surface, given = model.free_surface, model.levels
    levels = Levels.at_rest(
        geometry, model.fluid, surface, model.gravity, given.origin, given.uniform
    )
    scalars = {
        name: replace(each, reconstruction=reconstruction(geometry, each.fixed, 1.0))
        for name, each in model.scalars.items()
    }
    is_laminar, walls = model.turbulence is None, model.conditions.wall
    return replace(
        model,
        geometry=geometry,
        levels=replace(levels, scalars=given.scalars),
        scalars=scalars,
        closure_reconstruction=None if is_laminar else reconstruction(geometry, walls, 1.0),
        **cell_terms(geometry, model.conditions, surface, model.gravity, stencil),
    )
