"""Cell values as colours: on a 2D mesh, or on a plane through a 3D one."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PathCollection
from matplotlib.colors import Normalize, TwoSlopeNorm
from matplotlib.path import Path
from numpy.typing import ArrayLike

from jaxfv.mesh import Mesh
from jaxfv.mesh.cuts import cut
from jaxfv.mesh.outlines import polygons
from jaxfv.mesh.ragged import Ragged
from jaxfv.plot.axes import (
    PER_PATH,
    Window,
    axes_or_new,
    bounding_window,
    in_window,
    plane,
    ranges,
    require_2d,
)
from jaxfv.support.arrays import Floats
from jaxfv.support.errors import InputError
from jaxfv.support.inputs import scalar

Limits = tuple[float, float]

_SIGNED = 0.05  # a field is signed if its lesser extreme exceeds this fraction of its greater
_SOLID = "0.75"  # the grey where there is no fluid, since white is a signed field's zero
_TOUCHING = 1e-6  # a plane that misses the mesh by this fraction of its extent is moved onto it
_SHADES = 1024  # levels to which values are quantised; a colour map has a quarter as many


def field(
    mesh: Mesh,
    values: ArrayLike,
    ax: Axes | None = None,
    *,
    label: str = "",
    window: Window | None = None,
    limits: Limits | None = None,
) -> Axes:
    """Colour each cell of a 2D mesh by its value, or by the magnitude of its vector.

    A signed field, whose extreme of one sign exceeds 5% of that of the other, is blue to red, with
    white at zero. Other fields get Matplotlib's viridis. Solids are grey, as are cells whose value
    is NaN or masked.

    Args:
        mesh: a 2D mesh, such as `flow.mesh`.
        values: shape (cells,) or (cells, 2).
        ax: the Matplotlib axes to draw on. By default, those of a new figure.
        label: the label of the colour bar.
        window: the view, (left, right, bottom, top). By default, the whole mesh.
        limits: the ends of the colour scale, (lowest, highest). By default they cover the values
            in the window, and are symmetric about zero for a signed field. The colour bar has a
            pointed end where values lie beyond it.

    Returns:
        The axes.

    Raises:
        InputError: if the mesh is 3D, `values` has another shape, `window` or `limits` is invalid,
            or no finite value is in view.

    Example:
        >>> import jaxfv
        >>> flow = jaxfv.solve(jaxfv.load_problem("channel-cylinder", cells=1_000))
        >>> ax = jaxfv.plot.field(flow.mesh, flow.velocity, label="speed")
        >>> jaxfv.plot.streamlines(flow, ax).figure.savefig("speed.png")
        >>> print(*ax.get_xlim())  # the whole channel
        0.0 2.2
    """
    require_2d(mesh)
    colours, ax = _per_cell(mesh, values), plane(ax, mesh)
    corners = padded(polygons(mesh.topology), np.asarray(mesh.points))
    return _fill(ax, corners, colours, label, window, limits)


def section(
    mesh: Mesh,
    values: ArrayLike,
    ax: Axes | None = None,
    *,
    x: float | None = None,
    y: float | None = None,
    z: float | None = None,
    label: str = "",
    window: Window | None = None,
    limits: Limits | None = None,
) -> Axes:
    """Colour the cells on a plane slice of a 3D mesh, as `jaxfv.plot.field` does in 2D.

    Give at most one of `x`, `y` and `z`. By default the plane lies at the mesh's middle in z. The
    other two coordinates, in that order, are the picture's horizontal and vertical axes.

    Args:
        mesh: a 3D mesh, such as `flow.mesh`.
        values: shape (cells,), or (cells, 3) for a vector's magnitude.
        ax: the Matplotlib axes to draw on. By default, those of a new figure.
        x: the position of a plane of constant x.
        y: the position of a plane of constant y.
        z: the position of a plane of constant z.
        label: the label of the colour bar.
        window: the view, (left, right, bottom, top). By default, the whole slice.
        limits: the ends of the colour scale, (lowest, highest). By default they cover the values
            in the window, and are symmetric about zero for a signed field. The colour bar has a
            pointed end where values lie beyond it.

    Returns:
        The axes.

    Raises:
        InputError: if the mesh is 2D, more than one plane is given, or the plane misses the mesh;
            and for the `values`, `window` and `limits` that `jaxfv.plot.field` refuses.
    """
    if not isinstance(mesh, Mesh) or mesh.dimension != 3:
        raise InputError("A section needs a 3D Mesh. Draw a 2D one with `plot.field`.")
    colours, points = _per_cell(mesh, values), np.asarray(mesh.points)
    low, high = points.min(axis=0), points.max(axis=0)
    given = [(axis, level) for axis, level in enumerate((x, y, z)) if level is not None]
    if len(given) > 1:
        raise InputError("Give only one of x, y and z: the plane's constant coordinate.")
    [(axis, level)] = given or [(2, (low[2] + high[2]) / 2)]
    right, top = (each for each in range(3) if each != axis)
    level = float(scalar(level, "The section's position"))
    return draw_slice(mesh, colours, ax, (right, top), level, label, window, limits)


def draw_slice(
    mesh: Mesh,
    values: ArrayLike,
    ax: Axes | None,
    axes: tuple[int, int],
    level: float,
    label: str = "",
    window: Window | None = None,
    limits: Limits | None = None,
) -> Axes:
    """A `section` with these horizontal and vertical `axes`, at a `level` on the third."""
    colours, points, axis = _per_cell(mesh, values), np.asarray(mesh.points), 3 - sum(axes)
    low, high, name = points.min(axis=0), points.max(axis=0), "xyz"[axis]
    inside = np.clip(level, low[axis], high[axis])
    is_near = abs(inside - level) <= _TOUCHING * (high[axis] - low[axis])
    cells, shapes, corners = cut(mesh.topology, points, axis, inside if is_near else level)
    if not cells.size:
        raise InputError(
            f"The plane {name} = {level:g} misses the mesh, "
            f"which extends from {low[axis]:g} to {high[axis]:g}."
        )
    ax = axes_or_new(ax)
    ax.set(xlabel="xyz"[axes[0]], ylabel="xyz"[axes[1]], aspect="equal")
    ax.set_title(f"{name} = {level:g}")
    corners = corners if axes[0] < axes[1] else corners[:, ::-1]
    return _fill(ax, padded(shapes, corners), colours[cells], label, window, limits)


def _per_cell(mesh: Mesh, values: ArrayLike) -> Floats:
    values = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    if values.shape not in [(mesh.n_cells,), (mesh.n_cells, mesh.dimension)]:
        raise InputError(
            f"Give a number or a vector for each of {mesh.n_cells} cells, not shape {values.shape}."
        )
    return values if values.ndim == 1 else np.linalg.norm(values, axis=1)


def padded(shapes: Ragged, points: Floats) -> Floats:
    """The corners, shape (polygons, most corners, dim), padded by repeating each one's last."""
    last = shapes.sizes[:, None] - 1
    return points[shapes.values[shapes.starts[:, None] + np.minimum(range(last.max() + 1), last)]]


def _fill(
    ax: Axes,
    corners: Floats,
    colours: Floats,
    label: str,
    window: Window | None,
    limits: Limits | None,
) -> Axes:
    window = bounding_window(corners) if window is None else window
    seen = in_window(corners, window) & ~np.isnan(colours)
    norm, colour_map = colour_scale(colours[seen], limits)
    paths, values = _by_shade(corners[seen], colours[seen], norm)
    patches = PathCollection(
        paths,
        array=values,
        cmap=colour_map,
        norm=norm,
        antialiased=False,
        linewidths=0,
        rasterized=True,
        in_layout=False,  # the axes clip it, and measuring it takes as long as drawing it
    )
    ax.add_collection(patches, autolim=False)
    ax.axis(window)
    ax.set_facecolor(_SOLID)
    add_colour_bar(ax, patches, colours[seen], label)
    return ax


def add_colour_bar(
    ax: Axes, drawn: Collection, values: Floats, label: str, width: float = 0.02
) -> None:
    """A colour bar beside the axes, with a pointed end where `values` lie beyond it."""
    low, high = drawn.get_clim()
    ends = ["neither", "min", "max", "both"][(values < low).any() + 2 * (values > high).any()]
    ax.figure.colorbar(drawn, cax=ax.inset_axes((1 + width, 0, width, 1)), label=label, extend=ends)


def colour_scale(values: Floats, limits: Limits | None) -> tuple[Normalize, str]:
    """The colour scale for these values, and the name of its colour map."""
    norm = _norm(values, limits)
    return norm, "RdBu_r" if isinstance(norm, TwoSlopeNorm) else "viridis"


def _norm(values: Floats, limits: Limits | None) -> Normalize:
    """The colour scale. A signed field's is centred on zero, and by default symmetric."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        raise InputError("All values in view are NaN or infinite.")
    given = (finite.min(), finite.max()) if limits is None else limits
    low, high = ranges(given, "The limits", "lowest, highest")
    largest = max(-low, high)
    if min(-low, high) <= _SIGNED * largest:
        return Normalize(low, high)
    return TwoSlopeNorm(0, -largest, largest) if limits is None else TwoSlopeNorm(0, low, high)


def _by_shade(corners: Floats, values: Floats, norm: Normalize) -> tuple[list[Path], Floats]:
    """Join the polygons of each shade into compound paths. Returns those and their values."""
    values, order = np.clip(values, norm.vmin, norm.vmax), np.argsort(values)
    shade = np.floor(_SHADES * np.asarray(norm(values[order])))
    is_first = (np.diff(shade, prepend=-1) > 0) | (np.arange(len(order)) % PER_PATH == 0)
    closed = np.concatenate([corners, corners[:, :1]], axis=1)
    codes = [Path.MOVETO, *[Path.LINETO] * (corners.shape[1] - 1), Path.CLOSEPOLY]
    paths = [
        Path(closed[members].reshape(-1, 2), np.tile(codes, len(members)))
        for members in np.split(order, np.flatnonzero(is_first)[1:])
    ]
    return paths, values[order[is_first]]
