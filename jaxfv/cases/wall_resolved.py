"""Wall-resolved meshes for a flat plate and an aerofoil, with cells in the viscous sublayer."""

from collections.abc import Callable

import numpy as np

from jaxfv.cases.spacing import growing
from jaxfv.mesh import Mesh
from jaxfv.mesh.mesh import grid_cells
from jaxfv.support.arrays import Floats

_SAMPLES = np.linspace(0, 1, 4001)

# NASA's NACA0012, with a closed trailing edge at x = 1: the coefficients of sqrt(x), x, ..., x^4.
_NACA0012 = 0.594689181 * np.array(
    [0.298222773, -0.127125232, -0.357907906, 0.291984971, -0.105174606]
)
_FAR = 500.0  # the far field's distance in chords, where the circulation's velocity is negligible
_COLUMNS_PER_ROW = 2.2  # of the C-mesh
_WAKE_SHARE = 0.17  # the fraction of its columns that lie along each side of the wake cut


def flat_plate(cells: int) -> Mesh:
    """The domain of NASA's Turbulence Modeling Resource, [-1/3, 2] x [0, 1], with a plate on x > 0.

    At a Reynolds number of 5e6, y+ is below 1 on meshes of about 1,500 cells or more.
    """
    rows = max(round(np.sqrt(cells / 1.4)), 4)
    columns = max(round(cells / rows), 6)
    ahead = max(round(columns / 6), 2)
    y = _graded(1.0, 2e-5, rows, lambda y: 1 / (1 + (y / 0.1) ** 0.7))
    x = np.append(-_graded(1 / 3, 0.02, ahead)[:0:-1], _graded(2.0, 0.02, columns - ahead))
    return Mesh.box(x, y).with_patches(
        {
            "inlet": lambda at: at[0] < x[0] + 1e-12,
            "outlet": lambda at: at[0] > 2 - 1e-12,
            "symmetry": lambda at: (at[0] < 0) & (at[1] == 0),
            "plate": lambda at: at[1] == 0,
        }
    )


def naca0012(cells: int) -> Mesh:
    """A C-mesh in sheared parabolic coordinates. The chord runs from x = 0 to 1.

    The map x + i y = focus + (xi + i eta)^2 unfolds the section and its wake into a shallow bump.
    """
    rows = max(round(np.sqrt(cells / _COLUMNS_PER_ROW)), 4)
    half = max(round(cells / rows / 2), 6)
    behind = max(round(2 * _WAKE_SHARE * half), 2)
    focus = _NACA0012[0] ** 2 / 4  # half of the leading edge's radius

    root = _spaced(half - behind, lambda r: 1 / (r + 0.12) + 0.22 / (1.012 - r) + 1)
    thickness = _NACA0012 @ root[None] ** np.array([[1], [2], [4], [6], [8]])
    wall = np.sqrt(root**2 - focus + 1j * np.append(thickness[:-1], 0))
    end, last = wall[-1].real, np.diff(wall.real)[-1]
    wake = end + growing(np.sqrt(_FAR) - end, last, behind)
    line = np.append(wall, wake)

    # The columns become uniform far from the wall. The rows do so downstream, because the wake
    # drifts away from the cut.
    height = _graded(np.sqrt(_FAR), 8e-6, rows, _aerofoil_row_density)
    share = np.linspace(0, 1, half + 1)
    spread = (height / height[-1]) * height / (height + 0.3)
    xi = line.real[:, None] + np.outer(np.sqrt(_FAR) * share - line.real, spread)
    downstream = np.maximum(line.real - end, 0)
    fan = np.linspace(0, 0.3, rows + 1) * (1 - height / height[-1])
    eta = (
        height
        + np.outer(line.imag, np.exp(-height))
        + np.outer(downstream**2 / (1 + downstream), fan)
    )
    side = focus + (xi + 1j * eta) ** 2
    grid = np.concatenate([side[:0:-1].conj(), side])

    number = np.arange(grid.size).reshape(grid.shape)
    number[: behind + 1, 0] = number[: -behind - 2 : -1, 0]
    used, number = np.unique(number, return_inverse=True)
    points, number = grid.ravel()[used], number.reshape(grid.shape)
    patches = {
        "airfoil": grid_cells(number[behind:-behind, 0]),
        "farfield": np.vstack(
            [grid_cells(each) for each in (number[0], number[:, -1], number[-1])]
        ),
    }
    return Mesh.from_cells(np.stack([points.real, points.imag], 1), grid_cells(number), patches)


def _aerofoil_row_density(height: Floats) -> Floats:
    """The density of rows: highest in the outer boundary layer, and within a chord of the wall."""
    rising = 0.7 + 0.3 * height / (height + 3e-4) + 2.2 * height / (height + 0.06)
    return rising * (0.45 + 0.55 / (1 + height / 1.5))


def _spaced(count: int, density: Callable[[Floats], Floats]) -> Floats:
    """Grid lines from 0 to 1, with a number of cells per length proportional to `density`."""
    total = np.append(0, np.cumsum(density((_SAMPLES[1:] + _SAMPLES[:-1]) / 2)))
    return np.interp(np.linspace(0, total[-1], count + 1), total, _SAMPLES)


def _graded(
    length: float, even: float, count: int, density: Callable[[Floats], Floats] = np.ones_like
) -> Floats:
    """Grid lines from 0 to `length`, evenly spaced up to about `even`, and geometrically beyond.

    `density` is the relative number of cells per unit of log(position), as a function of position.
    """

    def place(share: Floats) -> Floats:
        return even * np.expm1(share * np.log1p(length / even))

    return np.append(place(_spaced(count, lambda share: density(place(share))))[:-1], length)
