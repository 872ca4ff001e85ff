"""The spacing of grid lines along one axis, and the choice of a resolution for a count of cells."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid

from jaxfv.support.arrays import Floats
from jaxfv.support.errors import InputError

_SAMPLES = 2001  # points at which a spacing is integrated between two knots
COUNT_TOLERANCE = 0.1  # the largest relative deviation from the requested number of cells
_SIZES = np.geomspace(1 / 30, 30, 1500)  # the factors on the cells' sizes that are tried


def divided(start: float, end: float, positions: Any, sizes: Any) -> Floats:
    """Points from `start` to `end` whose spacing follows the `sizes` at the `positions`."""
    x = np.linspace(start, end, _SAMPLES)
    count = cumulative_trapezoid(1 / np.interp(x, positions, sizes), x, initial=0)
    return np.interp(np.linspace(0, count[-1], max(1, round(count[-1])) + 1), count, x)


def lines_through(
    knots: Sequence[float], wanted: Sequence[tuple[float, float, float]], growth: float
) -> Floats:
    """Grid lines from the first of the `knots` to the last, with a line on each.

    Each entry of `wanted` is a range and the size of the cells within it. Away from the ranges, a
    cell is larger than the one before by the fraction `growth`.
    """
    low, high, size = np.transpose(wanted)
    crowded = (1 - np.cos(np.linspace(0, np.pi, _SAMPLES))) / 2  # thin cells lie at knots
    lines = [np.array(knots[:1])]
    for start, end in pairwise(knots):
        x = start + (end - start) * crowded
        away = np.maximum(np.maximum(low - x[:, None], x[:, None] - high), 0)
        count = cumulative_trapezoid(1 / np.min(size + growth * away, axis=1), x, initial=0)
        lines.append(np.interp(np.linspace(0, count[-1], round(count[-1] + 0.5) + 1)[1:], count, x))
    return np.concatenate(lines)


def growing(length: float, first: float, count: int) -> Floats:
    """The far ends of cells that grow geometrically from about `first` to fill a length."""
    ratio = 2.0
    for _ in range(100):
        ratio = (1 + length * (ratio - 1) / first) ** (1 / count)
    ends = np.cumsum(ratio ** np.arange(count))
    return length * ends / ends[-1]


def size_for(cells: int, count: Callable[[float], int], coarsest: float) -> float:
    """The factor on a layout's cell sizes, up to `coarsest`, that gives about this many cells."""
    sizes = _SIZES[coarsest >= _SIZES]
    low, high = 0, len(sizes) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if count(sizes[middle]) > cells else (low, middle)
    best = min(sizes[low], sizes[high], key=lambda size: abs(count(size) - cells))
    if abs(count(best) / cells - 1) > COUNT_TOLERANCE:
        raise InputError(
            f"This mesh cannot be made with {cells} cells; the nearest has {count(best)}."
        )
    return float(best)
