"""A pressure between cells of unlike density, where grad p / rho is smooth and grad p is not."""

from typing import Self

from jax import Array
from jaxtyping import Float

from jaxfv.mesh import Geometry
from jaxfv.schemes.gradient import Field, Reconstruction
from jaxfv.schemes.interpolation import blend, reversed_levers
from jaxfv.support.tensors import dot


class DensityWeighted(Field):
    """A pressure whose jump across a face is shared by the two cells in proportion to their mass.

    With the face's density rho_F = reversed(rho), the interpolation weight becomes::

        w = lambda rho_P / rho_F

    So both cells get the same acceleration, as in Queutey and Visonneau (2007). With equal shares,
    the air beside water would get hundreds of times the water's, and form a jet.

    Attributes:
        gradient: grad p / rho, and not grad p.
    """

    density: Float[Array, " cells"]

    @classmethod
    def reconstructed(
        cls,
        reconstruction: Reconstruction,
        geometry: Geometry,
        density: Float[Array, " cells"],
        cell: Float[Array, " cells"],
        jumps: tuple[Float[Array, " faces"], Float[Array, " boundary"]],
    ) -> Self:
        """The field with these `jumps`, across interior faces and along the boundary's reach."""
        on_faces = reversed_levers(geometry, density)
        per_mass = jumps[0] / on_faces, jumps[1] / geometry.on_boundary(on_faces)
        field = reconstruction(geometry, cell, *per_mass)
        return cls(cell, on_faces * field.jump, field.gradient, density)

    @property
    def slope(self) -> Float[Array, "cells dim"]:
        return self.density[:, None] * self.gradient

    def weight(self, geometry: Geometry) -> Float[Array, " faces"]:
        own = geometry.at_owner(self.density)
        return geometry.weight * own / reversed_levers(geometry, self.density)

    def skew_correction(self, geometry: Geometry) -> Float[Array, " faces"]:
        """With the harmonic mean density, which the lighter cell bounds."""
        product = geometry.at_owner(self.density) * geometry.at_neighbour(self.density)
        mean = product / reversed_levers(geometry, self.density)
        return mean * super().skew_correction(geometry)

    def defect(
        self, geometry: Geometry, weight: Float[Array, " faces"] | None = None
    ) -> Float[Array, " faces"]:
        weight = geometry.weight if weight is None else weight
        explained = dot(blend(geometry, self.gradient, weight), geometry.span)
        return self.jump - reversed_levers(geometry, self.density) * explained
