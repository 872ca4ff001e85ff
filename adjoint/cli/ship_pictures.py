"""The pictures of waves, and of the flow round a hull, that the commands write."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from adjoint.cli.pictures import WIDTH, save, stack
from adjoint.plot.peaks import scale_limit
from jaxfv import Flow, plot
from jaxfv.plot import WallViews, as_polyline, draw_slice
from jaxfv.results import WaveProfile, bodies_of, frame_of, gauge_boundary

_WAKE = 0.98  # where the cross-section lies, as a fraction of the waterline's length from the stem
_COVERED = 0.99  # the fraction of the wetted hull that a colour scale must cover


def waves_picture(path: Path, flow: Flow) -> None:
    """A 2D flow's waves, with the places of the body and of the damping zone."""
    figure, problem = Figure((WIDTH, 3.5), layout="constrained"), flow.problem
    ax, x = plot.waves(flow, figure.subplots()), np.asarray(flow.mesh.points)[:, 0]
    assert problem.free_surface is not None
    if bodies := bodies_of(problem):
        body = x[flow.mesh.patch_points(*bodies)]
        ax.axvspan(body.min(), body.max(), color="C1", alpha=0.2, lw=0, label=", ".join(bodies))
    if (length := problem.free_surface.damping) is not None:
        forward = frame_of(problem).along[0] > 0
        start = x.max() - float(length) if forward else x.min()
        ax.axvspan(start, start + float(length), color="0.9", zorder=0, label="damping zone")
    if ax.get_legend_handles_labels()[0]:
        for text in ax.legend(fontsize="small").get_texts():
            text.set_parse_math(False)
    ax.set_xlim(x.min(), x.max())
    ax.grid(alpha=0.3)
    save(figure, path, is_cropped=False)


def pattern_picture(path: Path, flow: Flow) -> None:
    figure = Figure()
    ax = plot.waves(flow, figure.add_axes((0, 0, 1, 1)))
    ax.set_title("Wave pattern", fontsize="medium", loc="left")
    stack(figure, [[ax]], tallest=6.0)
    save(figure, path)


def profile_picture(path: Path, flow: Flow, profile: WaveProfile) -> None:
    """The elevation along the hull, with the stem on the left."""
    figure, frame = Figure((WIDTH, 3.8), layout="constrained"), frame_of(flow.problem)
    ax, axis = figure.subplots(), frame.axes[0]
    lines = np.column_stack([profile.position[:, axis], profile.elevation])[profile.segments]
    ax.axhline(0, color="grey", linewidth=0.6)
    for side, name, style in (1, "starboard", "C0-"), (-1, "port", "C1--"):
        if (own := profile.side[profile.segments[:, 0]] == side).any():
            ax.plot(*as_polyline(lines[own]).T, style, marker=".", markersize=4, label=name)
    ax.set(xlabel=f"{'xyz'[axis]}, from stem to stern", ylabel="elevation above calm water")
    ax.xaxis.set_inverted(bool(frame.along[axis] < 0))
    title, length = "Wave profile along the hull", profile.distance.max()
    if frame.gravity * length:
        froude = frame.speed / np.sqrt(frame.gravity * length)
        title += f", at a Froude number of {froude:.3f} on the waterline's length"
    ax.set_title(title, fontsize="medium", loc="left")
    ax.legend(fontsize="small")
    ax.grid(alpha=0.3)
    save(figure, path, is_cropped=False)


def hull_of(flow: Flow) -> WallViews | None:
    """The bodies of a 3D flow, if they pierce a free surface in a stream."""
    problem = flow.problem
    if flow.mesh.dimension == 2 or problem.free_surface is None or not bodies_of(problem):
        return None
    hull = WallViews.of(flow, bodies_of(problem))
    return hull if hull.profile is not None and hull.frame and hull.frame.speed else None


def hull_picture(path: Path, flow: Flow, hull: WallViews) -> None:
    """Pressure and friction on the hull's side, and the speed at half draught and in the wake."""
    assert hull.frame is not None
    figure, values = Figure(), gauge_boundary(flow, bodies_of(flow.problem))[0]
    on_side, friction, level, wake = (figure.add_axes((0, 0, 1, 1)) for _ in range(4))
    head = float(flow.problem.fluid.density) * hull.frame.speed**2 / 2
    wetted = np.asarray(values.faces.area) * np.clip(values.faces.concentration, 1e-9, 1)
    pressure = np.asarray(values.piezometric) / head
    shear = np.linalg.norm(values.faces.shear, axis=1) / head
    most_pressure, most_shear = (
        scale_limit(each, wetted, _COVERED, narrow=1.0) or 1.0 for each in (pressure, shear)
    )
    view, label = hull.best()[0], "pressure coefficient,\nwithout hydrostatic"
    hull.draw(on_side, view, pressure, label, (-most_pressure, most_pressure))
    hull.draw(friction, view, shear, "skin friction\ncoefficient", (0, most_shear))
    _draw_speed(flow, hull, level, wake)
    stack(figure, [[on_side], [friction], [level], [wake]], tallest=2.4)
    save(figure, path)


def _draw_speed(flow: Flow, hull: WallViews, level: Axes, wake: Axes) -> None:
    """The water's speed on a horizontal plane at half draught, and across the stern."""
    frame, profile, mesh = hull.frame, hull.profile, flow.mesh
    assert frame is not None
    assert profile is not None
    (along, up, across), points = frame.axes, np.asarray(mesh.points)
    speed = np.linalg.norm(flow.velocity, axis=1) / frame.speed
    speed = np.where(np.asarray(flow.concentration) >= 0.5, speed, np.nan)
    corners = hull.corners.reshape(-1, 3)
    keel = corners[np.argmin(frame.height(corners))]
    draught, length = abs(float(frame.height(keel))), np.ptp(corners[:, along])
    stem, stern = profile.position[np.argsort(profile.distance)[[0, -1]]]

    def window(axes: list[int], before: list[float], after: list[float]) -> plot.Window:
        low = np.maximum(corners.min(axis=0)[axes] - before, points.min(axis=0)[axes])
        high = np.minimum(corners.max(axis=0)[axes] + after, points.max(axis=0)[axes])
        return low[0], high[0], low[1], high[1]

    size = max(length, 2 * np.ptp(corners[:, across]))
    ahead, behind = (0.2 * size, 0.6 * size)[:: 1 if frame.along[along] > 0 else -1]
    view = window([along, across], [ahead, 0.2 * size], [behind, 0.2 * size])
    half = (keel + draught / 2 * frame.up)[up]
    draw_slice(mesh, speed, level, (along, across), half, "speed / U", view)
    level.xaxis.set_inverted(bool(frame.along[along] < 0))
    level.yaxis.set_inverted(bool(frame.starboard[across] < 0))

    reach = min(draught, float(size))
    left, right, *_ = window([across, up], [2 * reach, 0], [2 * reach, 0])
    heights = keel[up] + frame.up[up] * np.array([-0.6 * reach, draught + 0.4 * reach])
    bottom, top = np.sort(heights.clip(points[:, up].min(), points[:, up].max()))
    station = (stem + _WAKE * (stern - stem))[along]
    draw_slice(mesh, speed, wake, (across, up), station, "speed / U", (left, right, bottom, top))
    wake.yaxis.set_inverted(bool(frame.up[up] < 0))
    for ax, name in (level, "water at half draught"), (wake, "water at the stern"):
        ax.set_title(f"{name}, {ax.get_title()}", fontsize="medium", loc="left")
        ax.set_title("")
