"""Checking a loop of points from a file, and putting it in the standard form of a section.

A table has a row for each point: x, y and the number of its line. Lengths are in chords.
"""

import numpy as np

from jaxfv.support.arrays import Floats
from jaxfv.support.errors import InputError

_SAME = 1e-7  # points closer than this differ only by round-off
_SLACK = 0.02  # so far may a surface run backwards, or stop short of the other
_BULGE = 0.1  # a base is flat to this fraction of its height; a round trailing edge is not
_SPIKE_ANGLE = np.radians(25)  # a smooth surface turns less at a point, if its neighbours turn back
_SPIKE_HEIGHT = 0.004  # anything lower may come from measurement or from rounding
_TYPO = "Look for a typing error there, such as a lost sign or decimal point."
_ONE_LOOP = "Give one element, with its points in order around it."


def contour(table: Floats) -> Floats:
    """The points anticlockwise from the trailing edge, with x from 0 to 1."""
    low, high = table[:, :2].min(axis=0), table[:, :2].max(axis=0)
    if high[1] - low[1] >= 2 * (high[0] - low[0]):
        raise _fault(table[0], "The section is far higher than long. Give x first, and then y.")
    table = table.copy()
    table[:, :2] = (table[:, :2] - [low[0], np.clip(0, low[1], high[1])]) / (high[0] - low[0])
    table = table[np.r_[True, _lengths(np.diff(table, axis=0)) > _SAME]]
    if _lengths(table[-1] - table[0]) <= _SAME:
        table = table[:-1]
    else:
        _refuse_gap(table)
    x, y = table[:, 0], table[:, 1]
    clockwise = x @ np.roll(y, -1) < y @ np.roll(x, -1)
    table = _from_trailing_edge(table[::-1] if clockwise else table)
    _refuse_spikes(table)
    _refuse_reversals(table)
    _refuse_crossings(table)
    _refuse_wrong_way_round(table)
    return table[:, :2] / table[:, 0].max()  # the last x may have gone with the base


def refuse_distant_points(table: Floats) -> None:
    """Refuse a point so far out that it would be taken for an end of the chord or of a surface."""
    ordered = np.sort(table[:, :2], axis=0)
    low, high = ordered[2], ordered[-3]  # which two such points do not move
    outside = np.maximum(low - table[:, :2], table[:, :2] - high).max(axis=1)
    size = np.max(high - low)
    # At a true leading or trailing edge, x turns back in steps like those before and after.
    steps = np.pad(np.diff(table[:, 0]), 2)
    earlier, before, after, later = steps[:-3], steps[1:-2], steps[2:-1], steps[3:]
    jump = np.minimum(abs(before), abs(after)) * (before * after < 0)
    usual = np.maximum(abs(earlier), abs(later))
    for row in table[(outside > size) | (jump > np.maximum(2 * usual, _SLACK * size))]:
        if row[0] == row[1] == 999:  # the separator of XFOIL and MSES
            raise _fault(row, f"Another element starts here. {_ONE_LOOP}")
        raise _fault(row, f"The point ({row[0]:g}, {row[1]:g}) is far from its neighbours. {_TYPO}")


def _from_trailing_edge(loop: Floats) -> Floats:
    """Open a loop at its base, which is a flat run of steep edges, or else at its last x."""
    loop = np.roll(loop, -loop[:, 0].argmax(), axis=0)
    edges = np.roll(loop, -1, axis=0) - loop
    steep = np.abs(edges[:, 0]) < np.abs(edges[:, 1])
    upper, lower = steep.argmin(), -steep[::-1].argmin()
    base = loop[np.arange(lower, upper + 1)]
    span = base[-1] - base[0]
    if len(base) > 1 and np.abs(_cross(span, base - base[0])).max() <= _BULGE * _lengths(span) ** 2:
        return loop[np.arange(upper, len(loop) + lower + 1) % len(loop)]
    return np.concatenate([loop, loop[:1]])


def _refuse_gap(table: Floats) -> None:
    """An open loop may lack its base, or one edge about as long as those next to it."""
    gap = abs(table[-1, 0] - table[0, 0])
    step = _lengths(table[[1, -1]] - table[[0, -2]]).max()
    if gap > max(_SLACK, min(1.5 * step, 3 * _SLACK)):
        raise _fault(
            table[-1],
            f"The contour ends here, {gap:.0%} of the chord from its start on line "
            f"{table[0, 2]:.0f}. Give both surfaces of one element, up to the trailing edge.",
        )


def _refuse_spikes(table: Floats) -> None:
    """At a stray point the contour turns one way, and at both its neighbours the other way."""
    edges = np.diff(table[:, :2], axis=0)
    before, after = edges[:-1], edges[1:]
    area = _cross(before, after)
    turn = np.arctan2(area, np.sum(before * after, axis=1))
    height = np.abs(area) / np.maximum(_lengths(before + after), _SAME)
    previous, following = np.r_[-turn[0], turn[:-1]], np.r_[turn[1:], -turn[-1]]
    back = np.minimum(-np.sign(turn) * previous, -np.sign(turn) * following) > _SPIKE_ANGLE / 5
    nose = table[1:-1, 0] < _SAME
    spike = back & ~nose & (np.abs(turn) > _SPIKE_ANGLE) & (height > _SPIKE_HEIGHT)
    # A stray end has one neighbour, at which the contour bends sharply outwards.
    ends = (turn[[0, -1]] < -2 * _SPIKE_ANGLE) & (_lengths(edges[[0, -1]]) > _SPIKE_HEIGHT)
    severity = np.r_[ends[0], spike * (1 + np.abs(turn)), ends[1]]
    if severity.any():
        row = table[severity.argmax()]
        raise _fault(row, f"The point is out of line with its neighbours. {_TYPO}")


def _refuse_reversals(table: Floats) -> None:
    nose = table[:, 0].argmin()
    for surface in (table[nose::-1], table[nose:]):
        x = surface[:, 0]
        for i in np.flatnonzero(np.maximum.accumulate(x) - x > _SLACK):
            raise _fault(
                surface[i],
                f"The surface turns back between here and line {surface[i - 1, 2]:.0f}. "
                f"{_TYPO} {_ONE_LOOP}",
            )


def _refuse_crossings(table: Floats) -> None:
    if _lengths(table[-1] - table[0]) > 0:
        table = np.concatenate([table, table[:1]])
    starts, ends = table[:-1, :2], table[1:, :2]
    low, high = np.minimum(starts, ends), np.maximum(starts, ends)
    for i, (a, b) in enumerate(zip(starts, ends, strict=True)):
        others = np.arange(i + 2, len(starts) - (i == 0))  # without the edge's two neighbours
        others = others[np.all((low[others] <= high[i]) & (high[others] >= low[i]), axis=1)]
        c, d = starts[others], ends[others]
        across = _cross(b - a, c - a) * _cross(b - a, d - a) <= 0
        for j in others[across & (_cross(d - c, a - c) * _cross(d - c, b - c) <= 0)]:
            raise _fault(
                table[i],
                f"The edge from here to line {table[i + 1, 2]:.0f} meets that from line "
                f"{table[j, 2]:.0f} to line {table[j + 1, 2]:.0f}. A contour must not cross or "
                "touch itself: correct or remove those points.",
            )


def _refuse_wrong_way_round(table: Floats) -> None:
    """Refuse a section whose pointed end faces the flow."""
    nose = table[:, 0].argmin()
    stations = [0.05, 0.3, 0.7, 0.95]
    upper, lower = (np.interp(stations, *s[:, :2].T) for s in (table[nose::-1], table[nose:]))
    thickness = upper - lower
    if thickness[3] > 2 * thickness[0] and thickness[2] > thickness[1] > thickness[3] / 2:
        raise _fault(table[nose], "The trailing edge seems to point forwards. Negate every x.")


def _fault(row: Floats, message: str) -> InputError:
    return InputError(f"Line {row[2]:.0f}: {message}")


def _lengths(vectors: Floats) -> Floats:
    return np.hypot(vectors[..., 0], vectors[..., 1])


def _cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
