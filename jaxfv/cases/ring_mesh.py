"""Smooth quadrilateral meshes round a circle: an O-grid set into a graded rectangular grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from jaxfv.cases.spacing import COUNT_TOLERANCE, divided
from jaxfv.mesh import Mesh
from jaxfv.mesh.mesh import grid_cells
from jaxfv.support.arrays import Floats, Indices, Mask
from jaxfv.support.errors import InputError


@dataclass(frozen=True)
class Axis:
    """Grid lines along one axis.

    Attributes:
        spacing: (position, relative cell size) pairs from end to end. The size is linear between
            them, so cells grow geometrically.
        knots: positions that must be grid lines.
        uneven: a range in which cells alternate in size, 2:1, counted from the first knot.
    """

    spacing: Sequence[tuple[float, float]]
    knots: Sequence[float] = ()
    uneven: tuple[float, float] | None = None

    def lines(self, size: float, gap: tuple[float, float], across_gap: int) -> Floats:
        """The grid lines for `size` times the spacing, with `across_gap` equal cells in `gap`."""
        positions, sizes = np.transpose(self.spacing)
        knots = sorted({positions[0], positions[-1], *gap, *self.knots})
        lines = [np.array(knots[:1])]
        for start, end in pairwise(knots):
            if (start, end) == gap:
                lines.append(np.linspace(start, end, across_gap + 1)[1:])
            else:
                lines.append(divided(start, end, positions, size * sizes)[1:])
        return self._alternated(np.concatenate(lines))

    def _alternated(self, lines: Floats) -> Floats:
        if self.uneven is None:
            return lines
        low, high = self.uneven
        is_odd = (np.arange(len(lines)) - np.argmin(np.abs(lines - self.knots[0]))) % 2 == 1
        moved = np.flatnonzero(is_odd & (low < lines) & (lines < high))
        lines[moved] = (lines[moved - 1] + 2 * lines[moved + 1]) / 3
        return lines


@dataclass(frozen=True)
class RingLayout:
    """A circle in a rectangle, with patches "inlet", "outlet", "bottom", "top" and `body`.

    A square round the circle is cut out of the grid and filled with rings of cells (an O-grid). The
    relative cell size is 1 along that square.

    Attributes:
        half_width: half the square's side.
        wall_aspect: a wall cell's height over its length.
        level_above: grid lines above this height stay horizontal.
        body: the name of the circle's patch.
    """

    centre: tuple[float, float]
    radius: float
    half_width: float
    wall_aspect: float
    x: Axis
    y: Axis
    level_above: float = np.inf
    body: str = "cylinder"

    def mesh(self, cells: int) -> Mesh:
        """The mesh whose number of cells is nearest to `cells`."""
        per_side = 4
        while self._count(per_side) < cells:
            per_side += max(1, int(per_side * (np.sqrt(cells / self._count(per_side)) - 1) / 2))
        # Between two whole numbers of cells per side, a fraction refines the outer grid alone.
        trials = np.linspace(max(per_side - 2, 4), per_side + 1, 31)
        best = min(trials, key=lambda trial: abs(self._count(trial) - cells))
        if abs(self._count(best) / cells - 1) > COUNT_TOLERANCE:
            raise InputError(
                f"This mesh cannot be made with {cells} cells; its coarsest has {self._count(4)}."
            )
        return self._build(best)

    def _lines(self, resolution: float) -> tuple[Floats, Floats, Floats]:
        """The grid lines in x, y and log(r), for `resolution` cells along a side of the square."""
        per_side, size = round(resolution), 2 * self.half_width / resolution
        x, y = (
            axis.lines(size, (middle - self.half_width, middle + self.half_width), per_side)
            for axis, middle in zip((self.x, self.y), self.centre, strict=True)
        )
        # In the coordinates (log r, angle), the outermost ring's cells are squares like the grid's.
        depth, angle = np.log(1.2 * self.half_width / self.radius), np.pi / 2 / resolution
        rings = divided(0, depth, [0, depth], [angle * self.wall_aspect, angle])
        return x, y, rings

    def _count(self, resolution: float) -> int:
        columns, rows, rings = (len(lines) - 1 for lines in self._lines(resolution))
        per_side = round(resolution)
        return columns * rows + per_side * (4 * rings - per_side)

    def _build(self, resolution: float) -> Mesh:
        x, y, levels = self._lines(resolution)
        n = round(resolution)
        i, j = (
            int(np.argmin(np.abs(lines - (middle - self.half_width))))
            for lines, middle in zip((x, y), self.centre, strict=True)
        )
        grid = np.arange(len(x) * len(y)).reshape(len(x), len(y))
        hole = grid[i : i + n + 1, j : j + n + 1]
        square = np.concatenate([hole[:-1, 0], hole[-1, :-1], hole[:0:-1, -1], hole[0, :0:-1]])
        inner = grid.size + np.arange((len(levels) - 1) * 4 * n).reshape(-1, 4 * n)
        rings = np.vstack([inner, square])
        rings = np.hstack([rings, rings[:, :1]])

        outside = np.ones((len(x) - 1, len(y) - 1), bool)
        outside[i : i + n, j : j + n] = False
        cells = np.vstack([grid_cells(grid)[outside.ravel()], grid_cells(rings)])
        grid_aspect = np.outer(1 / np.diff(x), np.diff(y))[outside]
        ring_aspect = np.repeat(np.pi / 2 / n / np.diff(levels), 4 * n)

        points: Floats = np.zeros((grid.size + inner.size, 2))
        points[: grid.size] = np.stack(np.meshgrid(x, y, indexing="ij"), -1).reshape(-1, 2)
        angle = np.pi * (np.arange(4 * n) / (2 * n) - 0.75)
        circle = np.stack([np.cos(angle), np.sin(angle)], axis=1)
        points[inner[0]] = np.array(self.centre) + self.radius * circle
        fixed = np.zeros(points.shape, bool)
        fixed[inner[0]] = fixed[grid[[0, -1]]] = fixed[hole[1:-1, 1:-1]] = True
        fixed[grid[:, [0, -1]], 1] = fixed[grid[:, y >= self.level_above], 1] = True
        points = _relax(points, cells, np.concatenate([grid_aspect, ring_aspect]), fixed)

        used, cells = np.unique(cells, return_inverse=True)
        sides = {"inlet": grid[0], "outlet": grid[-1], "bottom": grid[:, 0], "top": grid[:, -1]}
        patches = {
            name: np.searchsorted(used, grid_cells(line))
            for name, line in {**sides, self.body: rings[0]}.items()
        }
        return Mesh.from_cells(points[used], cells.reshape(-1, 4), patches)


def _relax(points: Floats, cells: Indices, aspect: Floats, fixed: Mask) -> Floats:
    """Place the free coordinates by a harmonic map of rectangles with the given aspect ratios.

    A rectangular grid is its own harmonic map, so the far grid stays as it is. Round the circle
    the map is nearly conformal: five cells meet at equal angles at each corner of the square.
    """
    start, end = cells.ravel(), np.roll(cells, -1, axis=1).ravel()
    weight = np.stack([aspect, 1 / aspect, aspect, 1 / aspect], axis=1).ravel()
    springs = sparse.csr_array((weight, (start, end)), shape=(len(points),) * 2)
    laplacian = sparse.csr_array(sparse.csgraph.laplacian(springs + springs.T))
    relaxed = points.copy()
    for axis, held in enumerate(fixed.T):
        rows = laplacian[~held]
        load = -rows[:, held] @ points[held, axis]
        relaxed[~held, axis] = spsolve(rows[:, ~held].tocsc(), load, permc_spec="MMD_AT_PLUS_A")
    return relaxed
