"""The pictures that the commands write."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from adjoint import Adjoint, Study
from adjoint.plot import linearity, residuals, sensitivities, sensitivity, sensitivity_arrows
from adjoint.plot.peaks import scale_limit
from adjoint.plot.wall import paint
from adjoint.shape import DesignWall, Surroundings
from jaxfv import Flow, InputError, Mesh, Problem, plot
from jaxfv.io import atomically
from jaxfv.plot import WallViews, Window, draw_slice, in_window
from jaxfv.results import frame_of

WIDTH, _DPI = 10.0, 130  # inches, and dots per inch
_TALLEST, _GAP = 3.5, 0.85  # inches: a panel's greatest height, and the gap between two
_BESIDE = 1.9  # inches between two panels of a row, for a colour bar and labels
_VIEW = np.array([[-5, -3], [12, 4]])  # the corners of the window round a body, in body sizes
_CLOSE_VIEW = np.array([[-4, -2], [6, 3.5]])
_UPSTREAM_VIEW = np.array([[-12, -3], [6, 5]])  # the adjoint's wake and waves run upstream
_LETTERS = 10  # of a label, in an inch
_COVERED = 0.998  # the fraction of a window's area that the colour scale must cover
_SUCTION = 2.0  # a peak of pressure is clipped if it is this many times as high as all of that
_LONG = 0.22  # views with a lower ratio of height to width than this take a whole row
_DEEPEST = 12.0  # the window reaches up to a free surface within this many body sizes
_SLENDER = 0.1  # a body's size is sqrt(length * thickness), with at least this thickness / length


def flow_picture(path: Path, flow: Flow, body: tuple[str, ...]) -> None:
    """Speed with streamlines, pressure and scalars, round the body. In 3D, a section through it."""
    problem, is_flat = flow.problem, flow.mesh.dimension == 2
    axes = (0, 1) if is_flat or problem.free_surface is None else frame_of(problem).axes[:2]
    window = _window(flow, body, axes=(axes[0], axes[1]))
    aspect = (window[3] - window[2]) / (window[1] - window[0])
    pressure = "pressure minus hydrostatic" if problem.gravity.any() else "pressure"
    fields: list[tuple[str, Any]] = [
        ("speed", flow.velocity),
        (pressure, flow.dynamic_pressure),
        *flow.scalars.items(),
    ]
    if problem.turbulence is not None:
        ratio = np.asarray(flow.eddy_viscosity / flow.cells.viscosity)
        fields.append(("eddy viscosity / viscosity", ratio))
    height = min(0.84 * WIDTH * aspect, _TALLEST)
    figure = Figure((height / aspect, len(fields) * (height + _GAP) - _GAP))
    edges = {"left": 0, "right": 1, "bottom": 0, "top": 1, "hspace": _GAP / height}
    panels = figure.subplots(len(fields), gridspec_kw=edges)  # `save` adds room for the labels
    for ax, (label, values) in zip(panels, fields, strict=True):
        lines = textwrap.fill(label, int(_LETTERS * (height + _GAP)))
        if is_flat:
            limits = _wave_pressures(flow, window) if label == pressure else None
            plot.field(flow.mesh, values, ax, label=lines, window=window, limits=limits)
        else:
            level = _middle(flow.mesh, body, 3 - sum(axes))
            draw_slice(flow.mesh, values, ax, (axes[0], axes[1]), level, lines, window)
        if is_flat and problem.free_surface is not None:
            plot.free_surface(flow, ax)
    if is_flat:
        plot.streamlines(flow, panels[0])
    save(figure, path)


def _wave_pressures(flow: Flow, window: Window) -> tuple[float, float] | None:
    """The ends of the colour scale, if a foil's suction peak would hide the pressure of waves."""
    if flow.problem.free_surface is None:
        return None
    seen = in_window(np.asarray(flow.mesh.cell_centres)[:, None], window)
    values = np.asarray(flow.dynamic_pressure)[seen]
    most = scale_limit(values, np.asarray(flow.mesh.cell_volumes)[seen], _COVERED, _SUCTION)
    return (-most, most) if most < np.abs(values).max() else None


def sensitivity_picture(path: Path, result: Adjoint) -> None:
    if result.flow.mesh.dimension == 3:
        save(_painted(result), path)
        return
    figure = Figure((WIDTH, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    sensitivity(result, left).set_title("For a wall displacement into the fluid")
    sensitivity_arrows(result, right).set_title("Displacement that lowers the objective")
    save(figure, path, is_cropped=False)


def _painted(result: Adjoint) -> Figure:
    """A 3D wall's sensitivity, from each side that shows some of it."""
    figure, views = Figure(), WallViews.of(result.flow, result.sensitivity.patches)
    panels = [paint(result, views, figure.add_axes((0, 0, 1, 1)), each) for each in views.best()]
    is_long = views.profile is not None or max(ax.get_data_ratio() for ax in panels) < _LONG
    columns = 1 if is_long or len(panels) == 1 else 2
    stack(figure, [panels[i : i + columns] for i in range(0, len(panels), columns)], tallest=3.0)
    text = "Red: moving the wall into the fluid raises the objective. Blue: it lowers it."
    figure.text(0, 1 + 0.5 / figure.get_figheight(), text)
    return figure


def mesh_picture(path: Path, flow: Flow, body: tuple[str, ...]) -> None:
    figure = Figure((WIDTH, 5.6), layout="constrained")
    plot.mesh(flow.mesh, figure.subplots(), window=_window(flow, body, _CLOSE_VIEW))
    save(figure, path)


def patches_picture(path: Path, mesh: Mesh) -> None:
    figure = Figure((WIDTH, 5.6), layout="constrained")
    if path.suffix.lower()[1:] not in figure.canvas.get_supported_filetypes():
        raise InputError(f"{path}: a picture's name must end with .png, .pdf or .svg.")
    if mesh.dimension == 3:
        raise InputError("Only 2D meshes are drawn. For ParaView, use --write mesh.vtu.")
    plot.patches(mesh, plot.mesh(mesh, figure.subplots()))
    save(figure, path)


def comparison_picture(path: Path, study: Study) -> None:
    """The paper's figure of sensitivities, with the test of linearity if it was run."""
    panels = 2 if study.differences is None else 3
    figure = Figure((4 * panels, 3.8), layout="constrained")
    whole, peak, *rest = figure.subplots(1, panels)
    sensitivities(study, whole).set_title("Along the upper side")
    sensitivities(study, peak, peak=True).set_title("The peak")
    for ax in rest:
        linearity(study, ax).set_title("Linearity of the finite differences")
    save(figure, path)


def residuals_picture(path: Path, study: Study) -> None:
    names = _mean_fields(study)
    figure = Figure((4 * len(names), 3.8), layout="constrained")
    for name, ax in zip(names, figure.subplots(1, len(names)), strict=True):
        residuals(study, ax, equation=name)
    save(figure, path)


def departures_picture(path: Path, study: Study) -> None:
    """The errors of the adjoint fields: a row per variant, and a column and scale per field."""
    flow, names = study.exact.flow, _mean_fields(study)
    window = _window(flow, study.exact.sensitivity.patches, _UPSTREAM_VIEW)
    height = min(3.6 * (window[3] - window[2]) / (window[1] - window[0]), 3.0) + 0.8
    figure = Figure((5 * len(names), height * len(study.methods)), layout="constrained")
    grid = figure.subplots(len(study.methods), len(names), squeeze=False)
    departures = {name: each.comparison.departures for name, each in study.methods.items()}
    seen = in_window(np.asarray(flow.mesh.cell_centres)[:, None], window)
    for column, name in zip(grid.T, names, strict=True):
        largest = np.max([each[name][seen] for each in departures.values()], axis=0)
        limits = 0, scale_limit(largest, np.asarray(flow.mesh.cell_volumes)[seen], _COVERED)
        for ax, variant in zip(column, departures, strict=True):
            plot.field(flow.mesh, departures[variant][name], ax, window=window, limits=limits)
            ax.set_title(f"|{variant} - AD|, adjoint {name}", fontsize="medium")
    save(figure, path)


def _mean_fields(study: Study) -> list[str]:
    """The names of the mean flow's unknowns: all but the turbulence model's."""
    state = study.exact.state
    return [name for name in state.by_name() if name not in state.turbulence]


def _middle(mesh: Mesh, body: tuple[str, ...], axis: int) -> float:
    """The body's middle on an axis, or the mesh's if there is no body or it has no extent there."""
    every = np.asarray(mesh.points)[:, axis]
    own = every[mesh.patch_points(*body)] if body else every
    values = own if np.ptp(own) else every
    return float(values.min() + values.max()) / 2


def _window(
    flow: Flow, body: tuple[str, ...], view: np.ndarray = _VIEW, axes: tuple[int, int] = (0, 1)
) -> Window:
    points = np.asarray(flow.mesh.points)[:, list(axes)]
    corners = np.array([points.min(axis=0), points.max(axis=0)])
    if body:
        wall = points[flow.mesh.patch_points(*body)]
        thickness, length = np.sort(np.ptp(wall, axis=0))
        size = np.sqrt(length * max(thickness, _SLENDER * length))
        wanted = wall.mean(axis=0) + size * view
        if flow.problem.free_surface is not None:
            frame = frame_of(flow.problem)
            if frame.along[axes[0]] < 0:
                wanted[:, 0] = wall[:, 0].mean() - size * view[::-1, 0]
            if frame.up[axes[1]] > 0 and frame.level - wall[:, 1].max() < _DEEPEST * size:
                wanted[1, 1] = max(wanted[1, 1], frame.level + size)
        if _is_duct_wall(flow.problem, body):  # which has no long wake to show
            wanted = np.array([wall.min(axis=0) - length / 2, wall.max(axis=0) + length / 2])
        corners = np.clip(wanted, *corners)
    (left, bottom), (right, top) = corners.tolist()
    return left, right, bottom, top


def _is_duct_wall(problem: Problem, patches: tuple[str, ...]) -> bool:
    if problem.free_surface is not None:
        return False
    return not DesignWall(problem.mesh, patches, Surroundings.of(problem)).is_body


def stack(figure: Figure, rows: list[list[Axes]], *, tallest: float) -> None:
    """Size a figure to rows of panels of fixed aspect, and place them. `save` adds the margins.

    Matplotlib's layout engines leave wide gaps round such panels, and take longer.
    """
    pitch = (0.84 * WIDTH + _BESIDE) / len(rows[0])
    shapes = [[ax.get_data_ratio() * float(ax.get_aspect()) for ax in row] for row in rows]
    heights = [min((pitch - _BESIDE) * max(row), tallest) for row in shapes]
    width, height = pitch * len(rows[0]) - _BESIDE, sum(heights) + _GAP * (len(rows) - 1)
    figure.set_size_inches(width, height)
    top = height
    for row, own in zip(rows, heights, strict=True):
        for column, ax in enumerate(row):
            box = column * pitch, top - own, pitch - _BESIDE, own
            left, bottom, across, up = np.divide(box, [width, height] * 2)
            ax.set(position=(left, bottom, across, up), anchor="NW")
        top -= own + _GAP


def save(figure: Figure, path: Path, *, is_cropped: bool = True) -> None:
    """Save a figure atomically. Cropping it to its contents costs two more layout passes."""
    with atomically(path) as temporary:
        figure.savefig(temporary, dpi=_DPI, bbox_inches="tight" if is_cropped else None)
