"""Interpolation of a flow to another mesh, as an initial guess."""

import jax.numpy as jnp
import numpy as np

from jaxfv.equations.assembly import discretise
from jaxfv.equations.state import State
from jaxfv.mesh import Mesh
from jaxfv.mesh.subdivision import walk
from jaxfv.results.flow import Flow
from jaxfv.results.interpolant import nodal_values, unpacked


def transferred(flow: Flow, mesh: Mesh) -> State:
    """The flow at another mesh's cell centres. Centres outside its domain take boundary values."""
    # A saved flow may have lost its source, and an initial guess can do without it.
    problem = flow.problem.replace(source=None)
    model = discretise(problem)
    nodes, values = map(np.asarray, nodal_values(model, flow.state, problem.mesh))
    centres = np.asarray(mesh.cell_centres) - np.asarray(model.levels.origin)
    corners, weights = walk(problem.mesh.topology, nodes, centres)
    weights = weights.clip(min=0)
    weights /= weights.sum(axis=1, keepdims=True)
    rows = np.einsum("pc,pcu->pu", weights, values[:, : model.layout.n_unknowns][corners])
    return unpacked(model, jnp.asarray(rows))
