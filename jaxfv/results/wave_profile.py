"""The wave profile along a hull: the line in which the free surface meets a wall."""

from dataclasses import dataclass

import numpy as np

from jaxfv.equations.state import State
from jaxfv.mesh import boundary_metrics
from jaxfv.model.problem import Problem
from jaxfv.results.frame import Frame, frame_of, mirror_of
from jaxfv.results.sheet import Shore, sheet_of
from jaxfv.support.arrays import Floats, Indices, Mask
from jaxfv.support.errors import InputError

# A face whose horizontal normal has a smaller part than this across the stream, as on a transom,
# takes its side from its position.
_ATHWART = 0.2


@dataclass(frozen=True, eq=False)
class WaveProfile:
    """The points of some walls at which the volume fraction is 1/2, from `Flow.wave_profile`.

    The arrays are NumPy's. The points of the starboard side come first, from stem to stern, and
    then those of the port side. Starboard is to the right of one who faces upstream. A half model
    has only one side.

    Attributes:
        position: shape (points, 3).
        distance: how far each point lies downstream of the foremost, shape (points,).
        elevation: its height above the calm-water level, shape (points,).
        side: 1 where the wall faces starboard, and -1 where it faces port, shape (points,).
        segments: the pairs of points that are neighbours on the line, shape (segments, 2). They
            differ from consecutive points where the line doubles back, or has several pieces.
    """

    position: Floats
    distance: Floats
    elevation: Floats
    side: Indices
    segments: Indices


def wave_profile_on(problem: Problem, state: State, patches: tuple[str, ...]) -> WaveProfile:
    """The profile on these patches. It has no points if they do not pierce the surface."""
    mesh = problem.mesh
    if mesh.dimension != 3:
        raise InputError("A hull's wave profile needs a 3D flow. In 2D, use `flow.elevation`.")
    faces, shore = mesh.topology.patch_faces(*patches), sheet_of(problem, state).shore
    frame, points = frame_of(problem), np.asarray(mesh.points)
    is_on_wall, to_starboard = np.isin(shore.face, faces), _sides(problem, patches, frame, shore)
    starboard, port = (
        _line(shore, is_on_wall & each, points, frame) for each in (to_starboard, ~to_starboard)
    )
    position = np.vstack([starboard[0], port[0]])
    distance = position @ frame.along
    return WaveProfile(
        position,
        distance - distance.min(initial=np.inf),
        frame.height(position),
        np.repeat([1, -1], [len(starboard[0]), len(port[0])]),
        np.vstack([starboard[1], len(starboard[0]) + port[1]]),
    )


def _sides(problem: Problem, patches: tuple[str, ...], frame: Frame, shore: Shore) -> Mask:
    """Whether the boundary faces starboard, at each vertex of the shore."""
    mesh, axis = problem.mesh, frame.axes[2]
    normal = -boundary_metrics(mesh)[1][shore.face]
    across, along = normal @ frame.starboard, normal @ frame.along
    breadth = np.asarray(mesh.points)[mesh.patch_points(*patches), axis]
    mirror = mirror_of(problem, patches, axis)
    middle = (breadth.min() + breadth.max()) / 2 if mirror is None else mirror
    offset = (shore.position[:, axis] - middle) * frame.starboard[axis]
    return np.where(np.abs(across) > _ATHWART * np.abs(along), across, offset) > 0


def _line(shore: Shore, is_kept: Mask, points: Floats, frame: Frame) -> tuple[Floats, Indices]:
    """The kept part of the shore, sorted downstream, and its segments.

    A segment that leaves that part, as at the stem, is cut above or below the mesh point it passes.
    """
    kept = is_kept[shore.segments]
    leaves = kept[:, 0] != kept[:, 1]
    ends, pivot = shore.position[shore.segments[leaves]], points[shore.pivot[leaves]]
    rise = (ends - pivot[:, None]) @ frame.up
    reach = np.linalg.norm(ends - pivot[:, None] - rise[..., None] * frame.up[None, None], axis=-1)
    weight = reach[:, ::-1] + np.finfo(float).tiny
    cuts = pivot + np.outer(np.average(rise, axis=1, weights=weight), frame.up)
    position, numbers = np.vstack([shore.position, cuts]), len(is_kept) + np.arange(len(cuts))
    last = np.column_stack([shore.segments[leaves][kept[leaves]], numbers])
    order = np.append(np.flatnonzero(is_kept), numbers)
    order = order[np.argsort(position[order] @ frame.along, kind="stable")]
    rank = np.zeros(len(position), int)
    rank[order] = np.arange(len(order))
    return position[order], rank[np.vstack([shore.segments[kept.all(axis=1)], last])]
