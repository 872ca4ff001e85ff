"""Axes, windows and input checks that all pictures share."""

from functools import reduce

import numpy as np
from matplotlib.axes import Axes

from jaxfv.mesh import Mesh
from jaxfv.support.arrays import Floats, Mask
from jaxfv.support.errors import InputError
from jaxfv.support.inputs import real

Window = tuple[float, float, float, float]  # left, right, bottom, top

# Polygons or edges per path. Matplotlib is slow with a path for each, and its renderer overflows
# with one path for all.
PER_PATH = 2_000


def axes_or_new(ax: Axes | None) -> Axes:
    """The given axes, or those of a new pyplot figure."""
    if isinstance(ax, Axes):
        return ax
    if ax is not None:
        raise InputError(f"`ax` must be one Matplotlib Axes, not a {type(ax).__name__}.")
    from matplotlib import pyplot  # only here, so that drawing to a file needs no back end

    return pyplot.subplots(layout="constrained")[1]


def plane(ax: Axes | None, mesh: Mesh) -> Axes:
    """Labelled axes of equal scale, for a 2D mesh."""
    require_2d(mesh)
    ax = axes_or_new(ax)
    ax.set(xlabel="x", ylabel="y", aspect="equal")
    return ax


def require(value: object, kind: type) -> None:
    if not isinstance(value, kind):
        hint = " Pass `flow.mesh`." if kind is Mesh and hasattr(value, "mesh") else ""
        raise InputError(
            f"This picture needs an argument of type {kind.__name__}, "
            f"not {type(value).__name__}.{hint}"
        )


def require_2d(mesh: Mesh) -> None:
    require(mesh, Mesh)
    if mesh.dimension != 2:
        raise InputError(
            "This picture is for 2D meshes. In 3D, draw a slice with `plot.section`, "
            "or open `write_vtu`'s file in ParaView."
        )


def as_polyline(segments: Floats) -> Floats:
    """Segments of shape (segments, 2, 2) as one polyline, with a NaN point after each."""
    return np.pad(segments, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan).reshape(-1, 2)


def enclosed(segments: Floats, x: Floats, y: Floats) -> Mask:
    """Which points of a grid, whose rows each have one y, lie within closed lines.

    It casts rays (the even-odd rule). `segments` has the shape (segments, 2, 2).
    """
    (start, end), inside = segments.swapaxes(0, 1), np.empty(x.shape, bool)
    for row, level in enumerate(y[:, 0]):
        cut = (start[:, 1] > level) != (end[:, 1] > level)
        a, b = start[cut], end[cut]
        crossings = a[:, 0] + (level - a[:, 1]) / (b[:, 1] - a[:, 1]) * (b[:, 0] - a[:, 0])
        inside[row] = np.searchsorted(np.sort(crossings), x[row]) % 2 == 1
    return inside


def ranges(given: object, what: str, form: str) -> list[float]:
    """Check for finite numbers, one for each word of `form`, in pairs of minimum and maximum."""
    numbers = np.asarray(real(given, what))
    if numbers.shape != (len(form.split()),) or (numbers[::2] > numbers[1::2]).any():
        raise InputError(f"{what} must be ({form}), not {given}.")
    return numbers.tolist()


def bounding_window(corners: Floats) -> Window:
    """The bounding box of polygons, whose corners have the shape (polygons, corners, 2)."""
    (left, bottom), (right, top) = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    return left, right, bottom, top


def in_window(corners: Floats, window: Window) -> Mask:
    """Which polygons' bounding boxes overlap the window. It is an error if none does.

    `corners` has the shape (polygons, corners, 2).
    """
    left, right, bottom, top = ranges(window, "The window", "left, right, bottom, top")
    # NumPy is slow to reduce along a short axis.
    low, high = (reduce(pick, corners.swapaxes(0, 1)) for pick in (np.minimum, np.maximum))
    reaches = (high >= [left, bottom]) & (low <= [right, top])
    if not (seen := reaches.all(axis=1)).any():
        raise InputError(f"The window {window} (left, right, bottom, top) misses the mesh.")
    return seen
