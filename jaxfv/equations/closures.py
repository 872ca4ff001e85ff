"""Users' sources that close over values which are being differentiated."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxfv.equations.state import Layout
from jaxfv.problem import Local
from jaxfv.quantities import Given, pointwise


def with_explicit_leaves(source: Given, layout: Layout, shape: tuple[int, ...], what: str) -> Given:
    """The source, checked, with the traced values of its closure made leaves of a pytree.

    The solve's derivative rule sees only its arguments, so it would miss them otherwise.
    """
    if not callable(source):
        return source
    vector, one = jnp.ones(layout.dimension), jnp.ones(())
    cell = Local(vector, vector, one, one, one, one, dict.fromkeys(layout.scalars, one))
    jax.eval_shape(lambda: pointwise(source, jax.tree.map(lambda x: x[None], cell), shape, what))
    leaves, structure = jax.tree.flatten(source)
    converted, traced = jax.closure_convert(partial(_call, structure), cell, leaves)
    if not traced:
        return source
    return jax.tree_util.Partial(partial(_call_with, converted), leaves, traced)


def _call(structure: Any, cell: Local, leaves: list[Array]) -> Array:
    return jnp.asarray(jax.tree.unflatten(structure, leaves)(cell), dtype=float)


def _call_with(converted: Any, leaves: list[Array], traced: list[Array], cell: Local) -> Array:
    return converted(cell, leaves, *traced)
