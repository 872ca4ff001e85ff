"""Values on a 3D wall, in orthographic views along the coordinate axes."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from jaxfv.mesh import boundary_metrics
from jaxfv.plot.axes import as_polyline
from jaxfv.plot.fields import Limits, add_colour_bar, colour_scale, padded
from jaxfv.results.flow import Flow
from jaxfv.results.frame import Frame, bodies_of, frame_of
from jaxfv.results.wave_profile import WaveProfile, wave_profile_on
from jaxfv.support.arrays import Floats
from jaxfv.support.errors import InputError

VIEWS = "+x", "-x", "+y", "-y", "+z", "-z"  # the side on which the viewer stands
_WORTH_SEEING = 0.03  # a view must show this fraction of the area that the best one shows
_FLATTEST = 0.24  # a hull's view is stretched until its height is about this fraction of its width
_FREEBOARD = 0.2  # shown above the highest wave, as a fraction of the height below it
_TALL = 0.45  # a view with a greater ratio of height to width has no room for a legend
_EDGE_ON = 1e-6  # the cosine below which a face is not seen


class WallViews(NamedTuple):
    """Some patches of a 3D flow, ready to be drawn from any side.

    A view shows the faces whose wetted side is turned to the viewer. So a body is seen from
    outside, and a duct is cut open.

    Attributes:
        corners: of each face, shape (faces, most corners, 3).
        outward: each face's area vector, into the fluid.
        frame: that of the free surface, if there is one.
        profile: the wave profile if the patches are a hull, which is a body that pierces it.
    """

    corners: Floats
    outward: Floats
    frame: Frame | None
    profile: WaveProfile | None

    @classmethod
    def of(cls, flow: Flow, patches: tuple[str, ...]) -> "WallViews":
        problem, topology = flow.problem, flow.mesh.topology
        faces = topology.patch_faces(*patches)
        corners = padded(topology.boundary.take(faces), np.asarray(flow.mesh.points))
        outward = -boundary_metrics(flow.mesh)[1][faces]
        frame = None if problem.free_surface is None else frame_of(problem)
        if frame is None or not set(patches) <= set(bodies_of(problem)):
            return cls(corners, outward, frame, None)
        profile = wave_profile_on(problem, flow.state, patches)
        return cls(corners, outward, frame, profile if profile.side.size else None)

    def best(self) -> list[str]:
        """The views worth drawing, the fullest first. A hull has its sides, and then its bottom."""
        seen = {view: np.maximum(self.outward @ _towards(view), 0).sum() for view in VIEWS}
        views = sorted(VIEWS, key=lambda view: -np.round(seen[view] / max(seen.values()), 1))
        if self.frame is not None and self.profile is not None:
            sides = self.frame.starboard, -self.frame.starboard, -self.frame.up
            views = [max(VIEWS, key=lambda view: _towards(view) @ each) for each in sides]
        worth = [view for view in views if seen[view] > _WORTH_SEEING * max(seen.values())]
        return worth or [max(VIEWS, key=seen.__getitem__)]

    def draw(self, ax: Axes, view: str, values: Floats, label: str, limits: Limits) -> Axes:
        """Colour the faces that this view shows."""
        if view not in VIEWS:
            raise InputError(f"The view must be one of {', '.join(VIEWS)}, not {view!r}.")
        towards, (right, top) = _towards(view), self._axes(view)
        is_seen = self.outward @ towards > _EDGE_ON * np.linalg.norm(self.outward, axis=1)
        if not is_seen.any():
            raise InputError(f"No face is turned to {view}. Try the view {self.best()[0]!r}.")
        shown = np.flatnonzero(is_seen)
        shown = shown[np.argsort(self.corners[shown].mean(axis=1) @ towards)]
        flat, (norm, colours) = self.corners[shown][..., [right, top]], colour_scale(values, limits)
        faces = PolyCollection(list(flat), array=values[shown], cmap=colours, norm=norm, lw=0)
        faces.set(antialiased=False, rasterized=True, in_layout=False)
        ax.add_collection(faces, autolim=False)
        low, high = flat.min(axis=(0, 1)), flat.max(axis=(0, 1))
        title, stretch, is_hulls_side = f"seen from {view}", 1, False
        if self.frame is not None and self.profile is not None:
            title = _hull_title(self.frame, towards, title)
            self._draw_waterlines(ax, view)
            if is_hulls_side := top == self.frame.axes[1]:
                low[1], high[1] = self._without_freeboard(low[1], high[1])
            stretch = max(1, round(_FLATTEST * (high - low)[0] / (high - low)[1]))
        title += f", {'xyz'[top]} stretched {stretch} times" * (stretch > 1)
        margin = 0.01 * (high - low).max() / np.array([1, stretch])
        low, high = low - margin, high + margin
        ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect=stretch, facecolor="0.75")
        ax.set(xlabel="xyz"[right], ylabel="xyz"[top])
        ax.set_title(title, fontsize="medium", loc="left")
        upward = np.eye(3)[top]
        if self.frame is not None and top == self.frame.axes[1] and self.frame.up[top] < 0:
            upward = -upward
            ax.invert_yaxis()
        rightward = np.cross(upward, towards)
        if self.frame is not None and right == self.frame.axes[0]:
            rightward = self.frame.along  # as in the plan, even if that mirrors the view
        ax.xaxis.set_inverted(bool(rightward[right] < 0))
        shape = ax.get_data_ratio() * stretch
        if is_hulls_side and shape < _TALL:
            ax.legend(
                loc="lower right",
                bbox_to_anchor=(1, 1),
                borderaxespad=0,
                ncols=2,
                frameon=False,
                fontsize="small",
            )
        add_colour_bar(ax, faces, values[shown], label, width=0.02 * max(1, shape / _TALL))
        return ax

    def _axes(self, view: str) -> tuple[int, int]:
        """The picture's horizontal and vertical axes: gravity's upright, or the longer flat."""
        others = [axis for axis in range(3) if "xyz"[axis] != view[1]]
        if self.frame is None:
            extent = np.ptp(self.corners, axis=(0, 1))[others]
            return (others[1], others[0]) if extent[1] > 1.5 * extent[0] else (others[0], others[1])
        along, up, across = self.frame.axes
        right, top = (axis for axis in (along, across, up) if axis in others)
        return right, top

    def _without_freeboard(self, low: float, high: float) -> tuple[float, float]:
        """The vertical range, without the dry wall far above the waves."""
        assert self.frame is not None
        assert self.profile is not None
        axis = self.frame.axes[1]
        water = np.append(self.profile.position[:, axis], self.frame.level * self.frame.up[axis])
        if self.frame.up[axis] > 0:
            return low, min(high, water.max() + _FREEBOARD * (water.max() - low))
        return max(low, water.min() - _FREEBOARD * (high - water.min())), high

    def _draw_waterlines(self, ax: Axes, view: str) -> None:
        assert self.frame is not None
        assert self.profile is not None
        frame, profile, axes = self.frame, self.profile, list(self._axes(view))
        segments, side = profile.segments, _towards(view) @ frame.starboard
        if view[1] == "xyz"[frame.axes[2]]:
            segments = segments[profile.side[segments[:, 0]] * side > 0]
        lines = as_polyline(profile.position[segments][..., axes])
        ax.plot(*lines.T, color="black", linewidth=1.3, label="wave profile")
        if axes[1] == frame.axes[1]:
            calm = profile.position - np.outer(profile.elevation, frame.up)
            calm = calm[np.argsort(calm[:, axes[0]])[[0, -1]]][:, axes]
            ax.plot(*calm.T, "k--", linewidth=0.8, label="calm waterline")


def _towards(view: str) -> Floats:
    """The unit vector from the wall to the viewer."""
    return np.eye(3)["xyz".index(view[1])] * (1 if view[0] == "+" else -1)


def _hull_title(frame: Frame, towards: Floats, otherwise: str) -> str:
    names = {"starboard side": frame.starboard, "port side": -frame.starboard, "bottom": -frame.up}
    return next(
        (f"{name}, bow at left" for name, each in names.items() if each @ towards > 0.9), otherwise
    )
