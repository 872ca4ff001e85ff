"""The frozen-turbulence assumption, which most hand-derived adjoints make."""

from dataclasses import replace

from jax import Array

from jaxfv import Flow, State
from jaxfv.equations import Discretisation, reconstruct
from jaxfv.model import FrozenTurbulence
from jaxfv.results import in_cells, on_skin
from jaxfv.support.stages import staged

FROZEN = "frozen"  # the method's name for the discrete adjoint with frozen turbulence


def frozen(flow: Flow) -> Flow:
    """The same mean flow, as the solution of a problem with fixed eddy viscosity and wall function.

    A laminar flow is returned unchanged.
    """
    if not flow.state.turbulence:
        return flow
    fixed = FrozenTurbulence(in_cells(flow, _eddy_viscosity), _u_plus(*on_skin(flow)))
    problem = flow.problem.replace(turbulence=fixed)
    return replace(flow, problem=problem, state=replace(flow.state, turbulence={}))


@staged
def _eddy_viscosity(model: Discretisation, gauge: State) -> Array:
    eddies = reconstruct(model, gauge).eddies
    assert eddies is not None
    return eddies.viscosity


@staged
def _u_plus(model: Discretisation, gauge: State) -> Array:
    eddies = reconstruct(model, gauge).eddies
    assert eddies is not None
    return eddies.u_plus
