"""The pictures that the commands write."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from adjoint import Adjoint
from adjoint.plot import sensitivity, sensitivity_arrows
from jaxfv import Flow, plot
from jaxfv.io.files import atomically
from jaxfv.plot.axes import Window

_WIDTH, _DPI = 10.0, 130  # inches, and dots per inch
_TALLEST = 3.5  # inches, for one panel
_VIEW = np.array([[-5, -3], [12, 4]])  # the window round a body, in its own size


def flow_picture(path: Path, flow: Flow, body: tuple[str, ...]) -> None:
    """Speed with streamlines, pressure and scalars, round the body."""
    window, problem = _window(flow, body), flow.problem
    aspect = (window[3] - window[2]) / (window[1] - window[0])
    pressure = "pressure less hydrostatic" if problem.gravity.any() else "pressure"
    fields = [("speed", flow.velocity), (pressure, flow.dynamic_pressure), *flow.scalars.items()]
    height = min(0.84 * _WIDTH * aspect, _TALLEST)
    size = height / aspect + 0.16 * _WIDTH, len(fields) * (height + 0.6)
    figure = Figure(size, layout="constrained")
    panels = figure.subplots(len(fields))
    for ax, (label, values) in zip(panels, fields, strict=True):
        plot.field(flow.mesh, values, ax, label=label, window=window)
        if problem.free_surface is not None:
            plot.free_surface(flow, ax)
    plot.streamlines(flow, panels[0])
    _save(figure, path)


def waves_picture(path: Path, flow: Flow) -> None:
    figure = Figure((_WIDTH, 3.5), layout="constrained")
    plot.waves(flow, figure.subplots()).grid(alpha=0.3)
    _save(figure, path)


def sensitivity_picture(path: Path, result: Adjoint) -> None:
    figure = Figure((_WIDTH, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    sensitivity(result, left).set_title("For a move of the wall into the fluid")
    sensitivity_arrows(result, right).set_title("The move that lowers the objective")
    _save(figure, path)


def _window(flow: Flow, body: tuple[str, ...]) -> Window:
    points = np.asarray(flow.mesh.points)
    corners = np.array([points.min(axis=0), points.max(axis=0)])
    if body:
        wall = points[flow.mesh.patch_points(*body)]
        corners = np.clip(wall.mean(axis=0) + np.ptp(wall, axis=0).max() * _VIEW, *corners)
    (left, bottom), (right, top) = corners.tolist()
    return left, right, bottom, top


def _save(figure: Figure, path: Path) -> None:
    with atomically(path) as temporary:
        figure.savefig(temporary, dpi=_DPI)
