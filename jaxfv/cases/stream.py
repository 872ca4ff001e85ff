"""The stream that a generated mesh is made for."""

from typing import NamedTuple

import numpy as np


class Stream(NamedTuple):
    """A uniform stream, in units of the body's length L.

    Attributes:
        reynolds: U L / nu.
        froude: U / sqrt(g L), or None if there is no free surface.
        damping: the length of the damping zone before the outlet.
    """

    reynolds: float
    froude: float | None = None
    damping: float = 0.0

    @property
    def wavelength(self) -> float:
        """2 pi U^2 / g, the length of the waves that keep pace with the body in deep water."""
        assert self.froude is not None
        return 2 * np.pi * self.froude**2

    def first_height(self, y_plus: float) -> float:
        """The height of a wall's first cell, whose centre is at this y+ on a flat plate."""
        return 2 * y_plus / (self.reynolds * np.sqrt(ittc_friction(self.reynolds) / 2))


def ittc_friction(reynolds: float) -> float:
    """The friction coefficient of the ITTC line of 1957, 0.075 / (log10 Re - 2)^2.

    The line has a pole at Re 100. Below Re 1e4 this returns its value there.
    """
    return 0.075 / (np.log10(max(reynolds, 1e4)) - 2) ** 2
