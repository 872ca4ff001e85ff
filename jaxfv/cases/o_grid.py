"""An O-grid round any foil section, by conformal mapping. Positions are complex numbers.

Joukowski's map, with its poles in the nose and the tail, turns the section into a near circle. In
the logarithm of that plane the wall is a gentle wave, and lines run from it to the outer boundary.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from jaxfv.support.arrays import Floats
from jaxfv.support.errors import InputError

Places = NDArray[np.complex128]

_SAMPLES = 4001  # along the section, and along each line from it
_BASE_SAMPLES = 41  # along the base of a blunt trailing edge
_LEAST_BASE = 1e-5  # in chords; a thinner trailing edge counts as sharp
_NOSE = 0.35  # how much closer than the mean the lines lie at the nose, and further at the tail


class Contour(NamedTuple):
    """A section, finely sampled anticlockwise from the middle of its trailing edge back to it.

    Attributes:
        poles: a point inside the nose, and one in the tail or on a sharp trailing edge.
        corners: the numbers of the points at the corners of a blunt trailing edge, if any.
    """

    points: Places
    poles: tuple[complex, complex]
    corners: tuple[int, ...]

    @classmethod
    def of(cls, section: Floats, angle: float) -> Self:
        """The spline through a section in Selig's order, nose up by `angle` degrees.

        Its mid-chord is at the origin.
        """
        given = section @ np.array([1, 1j])
        tail, base = (given[0] + given[-1]) / 2, given[0] - given[-1]
        if is_sharp := abs(base) < _LEAST_BASE:
            given[[0, -1]] = tail
        along = np.append(0, np.cumsum(np.sqrt(np.abs(np.diff(given)))))  # centripetal
        spline, fine = CubicSpline(along, given), _crowded(along[-1], _SAMPLES)
        points = spline(fine)
        front = fine[np.abs(points - tail).argmax()]
        slope, bend = spline(front, 1), spline(front, 2)
        radius = abs(slope) ** 3 / abs((slope.conjugate() * bend).imag)
        nose = spline(front) + 1j * slope / abs(slope) * min(radius / 2, 0.1)
        middle = (spline(front) + tail) / 2
        corners: tuple[int, ...] = ()
        if not is_sharp:
            half = np.linspace(0, 0.5, _BASE_SAMPLES) * base
            points = np.concatenate([tail + half[:-1], points, tail - half[-2::-1]])
            corners = _BASE_SAMPLES - 1, len(points) - _BASE_SAMPLES
            tail += 0.5j * base
        turn = np.exp(-1j * np.radians(angle))
        poles = complex((nose - middle) * turn), complex((tail - middle) * turn)
        return cls((points - middle) * turn, poles, corners)


def o_grid(wall: Contour, outer: Places, heights: Floats, following: float = 0.0) -> Places:
    """The points of rings from the wall out to the `outer` ring, shape (rings, len(outer)).

    `outer` runs anticlockwise. The rings lie at these `heights` above the wall, stretched towards
    the outside so that the last is `outer`. As `following` goes from 0 to 1, the wall's points move
    to lie straight below those of `outer`. A line has no room to turn in a narrow gap.
    """
    plane = _Plane(wall)
    on_wall, on_edge = plane.of_wall, plane.logarithm(outer)
    if not (np.diff(on_wall.imag) > 0).all():
        raise InputError(
            "this section is too far from a foil's shape for the generator. Mesh it with Gmsh."
        )
    start, count = on_wall[0].imag, len(outer)
    first = int(np.abs(np.angle(np.exp(1j * (on_edge.imag - start)))).argmin())
    on_edge = np.roll(on_edge, -first)
    turns = np.unwrap(np.append(start, on_edge.imag))[1:]
    even = np.linspace(0, 2 * np.pi, count + 1)
    wanted = start + even + _NOSE * np.sin(even)
    wanted += following * (start + np.append(turns - turns[0], 2 * np.pi) - wanted)
    angles = _with_corners(wanted, on_wall.imag[[0, *wall.corners, -1]])

    share = np.linspace(0, 1, _SAMPLES)[:, None] ** 2
    angle = angles + (turns - angles) * share**2 * (2 - share)  # so lines leave the wall normally
    inside = np.interp(angles, on_wall.imag, on_wall.real)
    under = np.interp(angle, on_wall.imag, on_wall.real, period=2 * np.pi)
    rise = on_edge.real - under[-1]
    lines = plane.place(inside + (under - inside) * share + share * rise + 1j * angle)
    lengths = np.vstack([np.zeros(count), np.cumsum(np.abs(np.diff(lines, axis=0)), axis=0)])
    rings = [
        np.interp(_stretched(heights, length[-1]), length, line)
        for line, length in zip(lines.T, lengths.T, strict=True)
    ]
    return np.roll(np.transpose(rings), first, axis=1)


class _Plane:
    """The logarithm of the plane in which a section is a near circle round the origin."""

    def __init__(self, wall: Contour) -> None:
        self._nose, self._tail = wall.poles
        ratio = (wall.points - self._tail) / (wall.points - self._nose)
        phase = np.unwrap(np.angle(ratio[1:-1]))
        phase -= 2 * np.pi * np.round((phase[0] + phase[-1]) / (4 * np.pi))
        root = np.sqrt(np.abs(ratio)) * np.exp(0.5j * np.pad(phase, 1, "edge"))
        if wall.corners:
            root[[0, -1]] = np.sqrt(ratio[0])
        circle = (1 + root) / (1 - root)
        self._centre = np.average(circle[1:], weights=np.abs(np.diff(circle)))
        circle -= self._centre
        self.of_wall = np.log(np.abs(circle)) + 1j * np.unwrap(np.angle(circle))

    def logarithm(self, places: Places) -> Places:
        """The image of places well away from the section."""
        root = np.sqrt((places - self._tail) / (places - self._nose))
        return np.log((1 + root) / (1 - root) - self._centre)

    def place(self, logarithm: Places) -> Places:
        circle = np.exp(logarithm) + self._centre
        ratio = ((circle - 1) / (circle + 1)) ** 2
        return (self._tail - self._nose * ratio) / (1 - ratio)


def _with_corners(wanted: Floats, marks: Floats) -> Floats:
    """The wall's angles round a whole turn, shifted to put one on each mark, without the last."""
    nearest = np.abs(wanted[:, None] - marks).argmin(axis=0)
    nearest[1:-1] = nearest[1:-1].clip(1, len(wanted) - 2)
    return np.interp(wanted, wanted[nearest], marks)[:-1]


def _stretched(heights: Floats, length: float) -> Floats:
    """The heights made to end at `length`. The lowest keep their size."""
    share = heights / heights[-1]
    return heights * (length / heights[-1]) ** (
        share * (2 - share) if length > heights[-1] else share / (0.3 + 0.7 * share)
    )


def _crowded(length: float, count: int) -> Floats:
    return length * (1 - np.cos(np.linspace(0, np.pi, count))) / 2
