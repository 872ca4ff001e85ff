"""Quadrilateral meshes round any foil section: under a free surface, or in an unbounded stream."""

from dataclasses import dataclass

import numpy as np

from jaxfv.cases.o_grid import Contour, o_grid
from jaxfv.cases.spacing import lines_through, size_for
from jaxfv.cases.stream import Stream
from jaxfv.mesh import Mesh
from jaxfv.mesh.mesh import grid_cells
from jaxfv.support.arrays import Floats
from jaxfv.support.errors import InputError

_FAR = 200.0  # the far field's distance in chords, if there is no surface
_MARGIN = 0.3  # between the section and the edge of its O-grid
_LEAST_GAP = 0.1  # between the section and the surface or the floor
_NARROW = 0.25, 2 * _MARGIN  # as that gap falls through this range, the O-grid's lines straighten
_WAVES = 3.0  # wavelengths between the foil and the damping zone
_STEEPEST = 0.04  # the amplitude of the highest wave that is resolved, in wavelengths
_COARSEST = 4.0


def unbounded_foil(cells: int, stream: Stream, wall: Contour, y_plus: float) -> Mesh:
    """An O-grid out to a circle, with the patches "foil" and "farfield"."""
    first = stream.first_height(y_plus)

    def shape(size: float) -> tuple[int, Floats]:
        growth = 0.15 * size
        wanted = [(0, 0, first / (1 + growth / 2)), (0, 1, size / 20)]
        return round(160 / size), lines_through([0, _FAR], wanted, growth)

    def count(size: float) -> int:
        columns, heights = shape(size)
        return columns * (len(heights) - 1)

    columns, heights = shape(size_for(cells, count, _COARSEST))
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, columns, endpoint=False)).astype(complex)
    rings = o_grid(wall, _FAR * circle, heights)
    number = _closed(np.arange(rings.size).reshape(rings.shape))
    patches = {"foil": grid_cells(number[0]), "farfield": grid_cells(number[-1])}
    return Mesh.from_cells(_points(rings), grid_cells(number), patches)


@dataclass(frozen=True)
class Tank:
    """A section in a towing tank, whose calm-water level is y = 0.

    An O-grid round the section is set into a rectangular grid. The patches are "foil", "inlet",
    "outlet", "bottom" and "top".

    Attributes:
        wall: the section, with its mid-chord at the origin.
        depth: that of the mid-chord below the calm-water level.
        floor: the distance from the mid-chord down to the floor, or None for deep water.
    """

    stream: Stream
    wall: Contour
    y_plus: float
    depth: float
    floor: float | None

    def __post_init__(self) -> None:
        for key, gap in zip(("depth", "floor"), self._gaps, strict=True):
            if gap < _LEAST_GAP:
                least = np.ceil(1000 * (getattr(self, key) + _LEAST_GAP - gap)) / 1000
                raise InputError(f"the {key} must be at least {least:g} chords for this section.")

    def mesh(self, cells: int) -> Mesh:
        """The mesh whose number of cells is nearest to `cells`."""
        x, y, heights = self._lines(size_for(cells, self._count, _COARSEST))
        grid = np.arange(len(x) * len(y)).reshape(len(x), len(y))
        (left, right), (low, high) = self._hole(x, y)
        hole, places = grid[left : right + 1, low : high + 1], (x[:, None] + 1j * y).ravel()
        edge = np.concatenate([hole[:-1, 0], hole[-1, :-1], hole[:0:-1, -1], hole[0, :0:-1]])
        following, centre = np.interp(min(self._gaps), _NARROW, (1, 0)), -1j * self.depth
        inner = o_grid(self.wall, places[edge] - centre, heights, following)[:-1] + centre
        rings = _closed(np.vstack([grid.size + np.arange(inner.size).reshape(inner.shape), edge]))

        is_outside = np.ones((len(x) - 1, len(y) - 1), bool)
        is_outside[left:right, low:high] = False
        quadrilaterals = np.vstack([grid_cells(grid)[is_outside.ravel()], grid_cells(rings)])
        used, numbers = np.unique(quadrilaterals, return_inverse=True)
        sides = {"inlet": grid[0], "outlet": grid[-1], "bottom": grid[:, 0], "top": grid[:, -1]}
        patches = {
            name: np.searchsorted(used, grid_cells(line))
            for name, line in (sides | {"foil": rings[0]}).items()
        }
        points = _points(np.append(places, inner))[used]
        return Mesh.from_cells(points, numbers.reshape(-1, 4), patches)

    @property
    def _floor(self) -> float:
        return max(self.stream.wavelength, 10.0) if self.floor is None else self.floor

    @property
    def _gaps(self) -> tuple[float, float]:
        """The section's clearance from the surface and from the floor."""
        heights = self.wall.points.imag
        return self.depth - heights.max(), self._floor + heights.min()

    @property
    def _box(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The ranges in x and y of the O-grid."""
        points, (above, below) = self.wall.points, (min(_MARGIN, gap / 2) for gap in self._gaps)
        return (
            (points.real.min() - _MARGIN, points.real.max() + _MARGIN),
            (points.imag.min() - below - self.depth, points.imag.max() + above - self.depth),
        )

    def _hole(self, x: Floats, y: Floats) -> list[list[int]]:
        """The numbers of the grid lines that bound the O-grid."""
        return [
            [int(np.abs(lines - end).argmin()) for end in ends]
            for lines, ends in zip((x, y), self._box, strict=True)
        ]

    def _lines(self, size: float) -> tuple[Floats, Floats, Floats]:
        """The lines along x and y, and the rings' heights, for `size` times the usual cells."""
        wave, growth, (across, up) = self.stream.wavelength, 0.2 * size, self._box
        step, near = size * wave / 50, size * min(wave / 50, 0.04)
        band, end = min(_STEEPEST * wave, -up[1]), across[1] + _WAVES * wave
        inlet, outlet = -max(2 * wave, 8.0), end + max(self.stream.damping, 2 * wave)
        x = lines_through(
            [inlet, *across, outlet], [(*across, near), (-wave / 2, end, step)], growth
        )
        rows = [(*up, 1.3 * near), (-band, band, size * band / 6), (-wave / 4, 0, 1.5 * step)]
        y = lines_through([-self.depth - self._floor, *up, 0, wave / 2], rows, 1.5 * growth)
        first = self.stream.first_height(self.y_plus)
        return x, y, lines_through([0, _MARGIN], [(0, 0, first), (0, _MARGIN, near)], growth)

    def _count(self, size: float) -> int:
        x, y, heights = self._lines(size)
        columns, rows = np.diff(self._hole(x, y)).ravel()
        rings = 2 * (columns + rows) * (len(heights) - 1)
        return int((len(x) - 1) * (len(y) - 1) - columns * rows + rings)


def _closed(rings: np.ndarray) -> np.ndarray:
    return np.hstack([rings, rings[:, :1]])


def _points(places: np.ndarray) -> Floats:
    return np.column_stack([places.real.ravel(), places.imag.ravel()])
