"""The unknowns, by name and as the one array that solvers see."""

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxfv.errors import InputError


class State(eqx.Module):
    """A value of every unknown in every cell. Residuals and adjoints have the same form.

    Attributes:
        velocity: shape (cells, dim).
        pressure: shape (cells,), the static pressure with its hydrostatic part.
        concentration: shape (cells,), or None without a free surface.
    """

    velocity: Array
    pressure: Array
    concentration: Array | None = None

    def require(self, cells: int, dimension: int, two_fluids: bool, what: str) -> None:
        """Raise unless the arrays fit a problem of this kind."""
        parts = self.velocity, self.pressure, self.concentration
        shapes = [None if part is None else jnp.shape(part) for part in parts]
        wanted = [(cells, dimension), (cells,), (cells,) if two_fluids else None]
        if shapes != wanted:
            raise InputError(
                f"{what} does not fit the problem: its velocity, pressure and concentration have "
                f"shapes {shapes}, and the problem needs {wanted}."
            )


def pack(state: State) -> Array:
    """Shape (cells, unknowns)."""
    scalars = [state.pressure, state.concentration]
    return jnp.column_stack([state.velocity, *(each for each in scalars if each is not None)])


def unpack(values: Array, dimension: int) -> State:
    """The inverse of `pack`."""
    scalars = (values[:, column] for column in range(dimension, values.shape[1]))
    return State(values[:, :dimension], *scalars)
