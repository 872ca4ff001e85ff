"""Lists of point numbers that differ in length, held in two flat arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from jaxfv.errors import InputError

Indices = NDArray[np.integer]
Rows = Indices | Sequence[Sequence[int]] | Sequence[Indices]


@dataclass(frozen=True, eq=False)
class Ragged:
    """Row `i` has `sizes[i]` entries; `values` holds all rows, one after another."""

    values: Indices
    sizes: Indices

    @classmethod
    def of(cls, rows: Rows, what: str) -> "Ragged":
        """From a 2D array or a list of lists. `what` names the rows in errors."""
        try:
            if isinstance(rows, np.ndarray) and rows.ndim == 2:
                values, sizes = rows.ravel(), np.full(len(rows), rows.shape[1])
            else:
                values = np.array(list(chain.from_iterable(rows)))
                sizes = np.array([len(row) for row in rows], dtype=int)
        except (TypeError, ValueError):
            raise InputError(f"Each of the {what} must be a list of point numbers.") from None
        if values.size and (values.dtype.kind not in "iu" or values.ndim != 1):
            raise InputError(f"The {what} must list points by whole numbers, counted from 0.")
        return cls(values.astype(int), sizes)

    def __len__(self) -> int:
        return len(self.sizes)

    @property
    def starts(self) -> Indices:
        """Where each row begins in `values`."""
        return np.cumsum(self.sizes) - self.sizes

    @property
    def rows(self) -> Indices:
        """The row of each value."""
        return np.repeat(np.arange(len(self)), self.sizes)

    @property
    def columns(self) -> Indices:
        """Each value's position in its row."""
        return np.arange(len(self.values)) - np.repeat(self.starts, self.sizes)

    @property
    def successors(self) -> Indices:
        """The value that follows each value, going round its row."""
        rows = self.rows
        return self.values[self.starts[rows] + (self.columns + 1) % self.sizes[rows]]

    def take(self, rows: Indices | slice) -> "Ragged":
        """The given rows, in that order."""
        sizes = self.sizes[rows]
        shift = self.starts[rows] - (np.cumsum(sizes) - sizes)
        return Ragged(self.values[np.arange(sizes.sum()) + np.repeat(shift, sizes)], sizes)

    def reverse(self, which: NDArray[np.bool_]) -> "Ragged":
        """With the marked rows back to front."""
        rows, columns = self.rows, self.columns
        columns = np.where(which[rows], self.sizes[rows] - 1 - columns, columns)
        return Ragged(self.values[self.starts[rows] + columns], self.sizes)

    def as_sets(self, width: int) -> Indices:
        """Rows sorted and padded to `width`, so that equal sets of points give equal rows."""
        padded = np.full((len(self), width), -1)
        padded[self.rows, self.columns] = self.values
        return np.sort(padded, axis=1)

    def mean(self, points: NDArray[np.floating]) -> NDArray[np.floating]:
        """The mean of each row's points."""
        return np.add.reduceat(points[self.values], self.starts) / self.sizes[:, None]
