"""y+, the height of the first cells in wall units, and the warning if it is too large."""

import logging
from weakref import WeakKeyDictionary

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxfv.equations import fields, momentum
from jaxfv.equations.discretisation import Discretisation
from jaxfv.equations.state import State
from jaxfv.mesh import Topology
from jaxfv.support.errors import place
from jaxfv.support.stages import staged
from jaxfv.support.tensors import along, dot

logger = logging.getLogger("jaxfv")

MAX_Y_PLUS = 300.0  # beyond this y+ the logarithmic layer has ended, at usual Reynolds numbers
_RISE = 1.25  # a wall's highest y+ must grow by this factor before its warning is repeated
# For each mesh, each wall's highest y+ at its last warning.
_warned: WeakKeyDictionary[Topology, dict[str, float]] = WeakKeyDictionary()


@staged
def y_plus(model: Discretisation, gauge: State) -> Array:
    """y+ = y sqrt(rho tau_w) / mu on each boundary face, with y the height of its cell's centre."""
    geometry, flow = model.geometry, fields.reconstruct(model, gauge)
    normal, area = geometry.on_boundary(geometry.normal), geometry.on_boundary(geometry.area)
    force = geometry.on_boundary(momentum.viscous_force(model, flow))
    shear = force - along(force, normal)
    square = dot(shear, shear) * (geometry.next_to_boundary(flow.density) / area) ** 2
    root = jnp.where(square > 0, jnp.where(square > 0, square, 1.0) ** 0.25, 0.0)
    height = dot(geometry.on_boundary(geometry.span), normal)
    return height * root / geometry.next_to_boundary(flow.viscosity)


def warn_of_coarse_walls(
    model: Discretisation, gauge: State, topology: Topology, *, is_restart: bool
) -> None:
    """Log a warning for each wall on which y+ exceeds `MAX_Y_PLUS`.

    A restart, as in a design loop, repeats a wall's warning only if its y+ has risen by a quarter.
    """
    values = np.asarray(model.conditions.wall * y_plus(model, gauge))
    centres = np.asarray(model.placed.face_centre)[model.geometry.n_interior :]
    warned = _warned.setdefault(topology, {})
    if not is_restart:
        warned.clear()
    for name, faces in topology.patches.items():
        if values[faces].max(initial=0) > max(MAX_Y_PLUS, _RISE * warned.get(name, 0)):
            count = np.count_nonzero(values[faces] > MAX_Y_PLUS)
            worst = faces.start + np.argmax(values[faces])
            warned[name] = values[worst]
            logger.warning(
                "y+ is above %g on %d of the %d faces of %r, and %.0f at %s. The law of the wall "
                "may not reach that far: make the first cells thinner there, or check the mesh's "
                "units (its `scale`) and the viscosity.",
                *(
                    MAX_Y_PLUS,
                    count,
                    len(values[faces]),
                    name,
                    values[worst],
                    place(centres[worst]),
                ),
            )
