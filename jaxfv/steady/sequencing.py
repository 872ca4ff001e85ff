"""Grid sequencing: a cold start on a large mesh begins with the flows on agglomerated meshes."""

from dataclasses import replace

import numpy as np

from jaxfv.equations.coarsening import coarsened, refined, with_light_air
from jaxfv.equations.discretisation import Discretisation
from jaxfv.equations.turbulence.scales import first_guess
from jaxfv.mesh.agglomeration import Level, agglomerate
from jaxfv.solvers.linear.graph import CellGraph
from jaxfv.solvers.linear.operators import Vector
from jaxfv.solvers.monitor import Report
from jaxfv.solvers.newton import Resumption, newton
from jaxfv.solvers.settings import Newton
from jaxfv.solvers.system import System
from jaxfv.steady.system import equations_of
from jaxfv.support.errors import ConvergenceError

# A cold start moves a free surface by about one cell per step. Above this many cells, a coarser
# mesh repays its set-up. Without a free surface a solve takes few steps on any mesh.
_COLD_START = 8_000
_TURBULENT_3D = 20_000  # the same for a hull, which fewer than some 4,000 cells do not resolve
_TURBULENT_STEPS = 60  # a coarse mesh that needs more is too poor to help
_WORTHWHILE = 0.6  # the largest ratio of coarse to fine cells for which the coarse mesh is used
# Its tolerance, which leaves an error below the difference between the meshes.
_ROUGH, _TURBULENT_ROUGH = 1e-4, 3e-3
# Plain Newton steps on the finer mesh would overshoot at the coarse mesh's smeared surface. Without
# much viscosity, the first short steps must also damp the currents that interpolation leaves there.
_LAMINAR = Resumption(time_step=0.2, loosest=0.1)
_TURBULENT = Resumption(time_step=0.03, loosest=0.03, growth=3.0)


def needs_sequencing(model: Discretisation) -> bool:
    moves = model.free_surface is not None and not model.free_surface.frozen
    can_agglomerate = model.geometry.periodic is None
    least = _TURBULENT_3D if model.turbulence is not None and model.dimension == 3 else _COLD_START
    return moves and can_agglomerate and len(model.geometry.volume) > least


def with_sequencing(
    model: Discretisation, level: Level, system: System, settings: Newton, report: Report
) -> tuple[Vector, Vector]:
    """As `newton`, but a large mesh starts from the flow on a coarser one, if that converges."""
    restart = _from_coarser(model, level, settings, report) if needs_sequencing(model) else None
    cold_start = np.asarray(first_guess(model))
    system.rescale(cold_start)
    resumption = _LAMINAR if model.turbulence is None else _TURBULENT
    return newton(system, cold_start, restart, settings, report, resumption)


def _from_coarser(
    model: Discretisation, level: Level, settings: Newton, report: Report
) -> Vector | None:
    agglomeration = agglomerate(level)
    if len(agglomeration.level.geometry.volume) > _WORTHWHILE * len(agglomeration.cell):
        return None
    coarse = coarsened(model, agglomeration)
    system = System(
        equations_of(coarse), coarse, CellGraph(agglomeration.level.cell_graph, model.dimension)
    )
    rough = replace(settings, tolerance=max(settings.tolerance, _ROUGH))
    if model.turbulence is not None:
        steps = min(settings.max_steps, _TURBULENT_STEPS)
        rough = replace(rough, tolerance=max(rough.tolerance, _TURBULENT_ROUGH), max_steps=steps)
    try:
        values, _ = with_sequencing(coarse, agglomeration.level, system, rough, report)
    except ConvergenceError:  # the finer mesh may still converge from a cold start
        return None
    values = refined(coarse, values, agglomeration, np.asarray(model.geometry.centre))
    return np.asarray(with_light_air(model, values)) if model.has_turbulent_surface else values
