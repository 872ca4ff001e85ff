"""The plan of a 3D flow's waves, seen from above."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.interpolate import LinearNDInterpolator

from jaxfv.mesh import Mesh, boundary_metrics
from jaxfv.model.boundaries import Wall
from jaxfv.model.problem import Problem, patches_with
from jaxfv.plot.axes import Window, as_polyline, enclosed, ranges
from jaxfv.results.flow import Flow
from jaxfv.results.frame import Frame, bodies_of, frame_of, mirror_of
from jaxfv.results.sheet import Shore, sheet_of
from jaxfv.support.arrays import Floats, Indices

_SAMPLES = 800  # along the longer side of the regular grid on which contours are traced
_CORNER = np.cos(np.radians(45))  # faces that meet at a larger angle make a corner, as at a stem
_BANDS = 10  # the most colours on each side of calm water
_COVERED = 0.998  # the fraction of the view that the colours span; a bow wave's tip lies beyond
# The view's reach ahead of the body, behind it and to each side, in units of its size.
_AHEAD, _BEHIND, _ABEAM = 0.3, 1.3, 0.75
_WAVES = 1.5  # a small body counts as this many wavelengths in size


def draw_wave_pattern(flow: Flow, ax: Axes, window: Window | None, limit: float | None) -> Axes:
    """Filled contours of the elevation, with the stream from left to right."""
    problem, mesh = flow.problem, flow.mesh
    sheet, frame, bodies = sheet_of(problem, flow.state), frame_of(problem), bodies_of(problem)
    along, _, across = frame.axes
    mirror, axes = mirror_of(problem, bodies, across), [along, across]
    window = _window(problem, frame, bodies, mirror) if window is None else window
    left, right, bottom, top = ranges(window, "The window", "left, right, bottom, top")
    ax.set(xlabel="xyz"[along], ylabel="xyz"[across], aspect="equal", facecolor="0.6")

    sizes = np.array([right - left, top - bottom])
    counts = np.maximum(_SAMPLES * sizes / (sizes.max() or 1), 2).astype(int)
    x, y = np.meshgrid(np.linspace(left, right, counts[0]), np.linspace(bottom, top, counts[1]))
    lines, faces = _outline(mesh, sheet.shore, frame.up)
    walls, shore, folded = patches_with(problem, Wall), lines[..., axes], y
    waterline = shore[np.isin(faces, mesh.topology.patch_faces(*walls) if walls else [])]
    if mirror is not None:
        offset = np.asarray(mesh.points)[:, across].mean() - mirror
        folded = mirror + np.sign(offset) * np.maximum(np.abs(y - mirror), 1e-4 * abs(offset))
        waterline = np.vstack([waterline, waterline * [1, -1] + [0, 2 * mirror]])
    if len(sheet.triangles):
        known = np.vstack([sheet.position, lines[::2, 1]])
        surface = LinearNDInterpolator(known[:, axes], frame.height(known))
        elevation = np.where(enclosed(shore, x, folded), surface(x, folded), np.nan)
        _contours(ax, x, y, elevation, sizes.max(), limit)
    ax.plot(*as_polyline(waterline).T, color="black", linewidth=1.2)
    ax.axis((left, right, bottom, top))
    ax.xaxis.set_inverted(bool(frame.along[along] < 0))
    ax.yaxis.set_inverted(bool(frame.starboard[across] < 0))
    return ax


def _outline(mesh: Mesh, shore: Shore, up: Floats) -> tuple[Floats, Indices]:
    """The halves of the shore's segments, and the face of each. They meet in any corner passed."""
    ends, faces = shore.position[shore.segments], shore.face[shore.segments]
    normal = boundary_metrics(mesh)[1][faces]
    normal /= np.linalg.norm(normal, axis=-1, keepdims=True)
    is_corner = np.sum(normal[:, 0] * normal[:, 1], axis=1, keepdims=True) < _CORNER
    middle = np.where(is_corner, np.asarray(mesh.points)[shore.pivot], ends.mean(axis=1))
    middle += np.outer((ends.mean(axis=1) - middle) @ up, up)
    return np.stack([ends.reshape(-1, 3), middle.repeat(2, axis=0)], axis=1), faces.ravel()


def _contours(
    ax: Axes, x: Floats, y: Floats, elevation: Floats, size: float, limit: float | None
) -> None:
    """Bands of equal height, of which the white one is centred on calm water."""
    heights = np.abs(elevation[np.isfinite(elevation)])
    if not heights.size:
        return
    highest = limit or max(float(np.quantile(heights, _COVERED)), 1e-9 * size)
    step = np.diff(MaxNLocator(_BANDS, steps=[1, 2, 2.5, 5, 10]).tick_values(0, highest))[0]
    count = np.ceil(highest / step - 0.5)
    levels = step * np.arange(-count - 0.5, count + 1)
    bands = ax.contourf(x, y, elevation, levels, cmap="RdBu_r", extend="both")
    ax.contour(x, y, elevation, levels, colors="black", linewidths=0.25, alpha=0.5)
    bar, ticks = (
        ax.inset_axes((1.02, 0, 0.02, 1)),
        step * np.arange(-(count // 2), count // 2 + 1) * 2,
    )
    ax.figure.colorbar(bands, cax=bar, label="elevation above calm water", ticks=ticks)


def _window(problem: Problem, frame: Frame, body: tuple[str, ...], mirror: float | None) -> Window:
    """The body and its near waves, or without a body the whole surface."""
    along, _, across = frame.axes
    points = np.asarray(problem.mesh.points)[:, [along, across]]
    if mirror is not None:
        points = np.stack([points, points * [1, -1] + [0, 2 * mirror]])
    points = points.reshape(-1, len(problem.mesh.points), 2)
    low, high = points.min(axis=(0, 1)), points.max(axis=(0, 1))
    if body:
        wall = points[:, problem.mesh.patch_points(*body)]
        size = max(np.ptp(wall, axis=(0, 1)).max(), _WAVES * frame.wavelength)
        before, after = (_AHEAD, _BEHIND) if frame.along[along] > 0 else (_BEHIND, _AHEAD)
        low = np.maximum(low, wall.min(axis=(0, 1)) - size * np.array([before, _ABEAM]))
        high = np.minimum(high, wall.max(axis=(0, 1)) + size * np.array([after, _ABEAM]))
    return low[0], high[0], low[1], high[1]
