"""The discrete equations, as pure JAX functions of a `Discretisation` and a `State`.

    residual                       all the equations together: the one statement of the physics
    momentum, continuity           the flow's, with momentum-weighted (Rhie-Chow) interpolation
    vof, transport, turbulence/    the volume fraction's, the scalars' and the turbulence models'
    damping, breaking              the zone that absorbs waves, and the test for breaking ones
    state, fields                  the unknowns, and their gradients and boundary values
    discretisation                 all that does not depend on the flow
    assembly, validation           how that is made from a problem, and checks of it
    hydrostatics, levels           the calm-water state, and the reference values of the unknowns
    shares                         a problem on its boundary's cells, and on one MPI rank's
    scales, driving, coarsening    what solvers need: scales, an initial guess, coarse problems

The equations of Kühl and Rung's paper are in these functions::

    (1)          momentum.momentum
    (2)          continuity.continuity
    (3)          transport.transport for a scalar, and vof.transport for the volume fraction
    (4) to (6)   C1 and C2 of jaxfv.schemes, and fields.excess_pressure_field
    (14)         momentum.diagonal, its coefficient A^P
    (16) to (19) continuity.interpolated_flux

The paper writes (14) to (19) for the adjoint; here they hold for the flow. `jaxfv.schemes` gives
the notation and the names of the axes. U is the problem's typical speed, and L its length.
"""

from jaxfv.equations import scales, vof
from jaxfv.equations.assembly import discretise, discretised_once
from jaxfv.equations.continuity import (
    Gauge,
    interpolated_flux,
    mean_gauge,
    pinned_gauge,
    volume_flux,
)
from jaxfv.equations.discretisation import Discretisation
from jaxfv.equations.fields import (
    Fields,
    local,
    momentum_source,
    properties,
    reconstruct,
    user_source,
)
from jaxfv.equations.hydrostatics import potential, upward
from jaxfv.equations.levels import centred
from jaxfv.equations.momentum import acceleration, diagonal, viscous_force
from jaxfv.equations.residual import exact_residual
from jaxfv.equations.shares import skin_of
from jaxfv.equations.state import Layout, pack
from jaxfv.equations.transport import diffusive_flux, scalar_source
from jaxfv.equations.validation import locate

__all__ = [
    "Discretisation",
    "Fields",
    "Gauge",
    "Layout",
    "acceleration",
    "centred",
    "diagonal",
    "diffusive_flux",
    "discretise",
    "discretised_once",
    "exact_residual",
    "interpolated_flux",
    "local",
    "locate",
    "mean_gauge",
    "momentum_source",
    "pack",
    "pinned_gauge",
    "potential",
    "properties",
    "reconstruct",
    "scalar_source",
    "scales",
    "skin_of",
    "upward",
    "user_source",
    "viscous_force",
    "vof",
    "volume_flux",
]
