"""A rank's discretisation and equations, from its share of a problem."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jaxfv.equations import scales
from jaxfv.equations.discretisation import Discretisation, Portion
from jaxfv.equations.shares import Share
from jaxfv.equations.turbulence.scales import layer_thickness
from jaxfv.mesh.division import Piece
from jaxfv.solvers.distributed import DistributedSystem
from jaxfv.solvers.linear.graph import CellGraph
from jaxfv.steady.system import equations_of
from jaxfv.support.ranks import agreed, largest
from jaxfv.support.stages import staged

Overall = dict[str, Any]


@staged
def overall_of(model: Discretisation) -> Overall:
    """The solver's scales and means that a discretisation with the whole boundary gives."""
    functions = [scales.mean_velocity, scales.mean_pressure, scales.scalar_means]
    functions += [scales.scalar_spreads] + [layer_thickness] * bool(model.layout.turbulence)
    return {function.__name__: function(model) for function in functions}


def model_of(piece: Piece, share: Share, overall: Overall) -> Discretisation:
    """The discretisation of a rank's cells and halo, for a solver."""
    with agreed():
        model = share.discretised(piece.part, Portion(piece.rows.cells, overall))
        supplies = _supplies(model) if model.scalars else {}
    supplies = jax.tree.map(lambda each: np.array(largest(each)), supplies)
    overall = overall | {scales.scalar_supplies.__name__: supplies}
    return replace(model, portion=Portion(piece.rows.cells, overall))


def system_of(piece: Piece, model: Discretisation) -> DistributedSystem:
    graph = CellGraph(piece.graph, model.dimension)
    return DistributedSystem(equations_of(model), model, graph, piece.halo, piece.sweep)


_supplies = staged(scales.scalar_supplies)
