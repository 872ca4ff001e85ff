"""The directions in which a ship's flow is read: downstream, to starboard and up."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxfv.equations.discretisation import Discretisation
from jaxfv.equations.hydrostatics import upward
from jaxfv.equations.shares import skin_model
from jaxfv.mesh import boundary_metrics
from jaxfv.model.boundaries import FarField, Inlet, Outlet, Periodic, Slip, Wall
from jaxfv.model.problem import Problem, patches_with
from jaxfv.support.arrays import Floats
from jaxfv.support.stages import staged
from jaxfv.support.tensors import dot

_IN_PLANE = 1e-5  # of the mesh's width; it allows for a file of six digits
_FACING = 0.5  # an opening is an end of the tank if its normal has this part along the stream


class Frame(NamedTuple):
    """A flow with a free surface, as a towing tank sees it.

    Attributes:
        along: the horizontal unit vector downstream. Without an inflow it is the first such axis.
        up: the unit vector against gravity.
        level: the calm-water level.
        speed: the inflow's, or zero.
        gravity: the size of g.
    """

    along: Floats
    up: Floats
    level: float
    speed: float
    gravity: float

    @property
    def starboard(self) -> Floats:
        """In 3D, the unit vector to the right of one who faces upstream."""
        return np.cross(self.up, self.along)

    @property
    def axes(self) -> tuple[int, ...]:
        """The coordinate axes nearest to downstream, to up and, in 3D, to starboard."""
        up = int(np.argmax(np.abs(self.up)))
        others = [axis for axis in np.argsort(-np.abs(self.along)).tolist() if axis != up]
        return others[0], up, *others[1:]

    @property
    def wavelength(self) -> float:
        """2 pi U^2 / g, the length of the transverse waves in deep water. Zero without gravity."""
        return 2 * np.pi * self.speed**2 / self.gravity if self.gravity else 0.0

    def height(self, positions: Floats) -> Floats:
        """The height above the calm-water level."""
        return positions @ self.up - self.level


def frame_of(problem: Problem) -> Frame:
    """The frame of a problem that has a free surface."""
    assert problem.free_surface is not None
    stream = np.asarray(inflow_velocity(skin_model(problem.replace(source=None))))
    up, speed = np.asarray(upward(problem.gravity)), float(np.linalg.norm(stream))
    along = stream - (stream @ up) * up
    if np.linalg.norm(along) <= _IN_PLANE * speed:
        along = np.eye(len(up))[np.argmin(np.abs(up))]
        along -= (along @ up) * up
    level, gravity = float(problem.free_surface.level), float(np.linalg.norm(problem.gravity))
    return Frame(along / np.linalg.norm(along), up, level, speed, gravity)


@staged
def inflow_velocity(model: Discretisation) -> Array:
    """The mean velocity of the lower fluid that enters, weighted by its flux. Zero if none does."""
    geometry, conditions = model.geometry, model.conditions
    flux = conditions.permeable * dot(
        conditions.velocity, geometry.on_boundary(geometry.area_vector)
    )
    inflow = jnp.maximum(-flux, 0)
    if model.inflow_concentration is not None:
        inflow *= model.inflow_concentration
    return inflow @ conditions.velocity / jnp.where(inflow.sum() > 0, inflow.sum(), 1.0)


def bodies_of(problem: Problem) -> tuple[str, ...]:
    """The walls that do not reach the tank's upstream or downstream end, as its floor does.

    A hull may reach the lid, even if that is open.
    """
    mesh, topology = problem.mesh, problem.mesh.topology
    openings = patches_with(problem, Inlet, Outlet, FarField, Periodic)
    faces = topology.patch_faces(*openings) if openings else np.empty(0, int)
    area_vector = boundary_metrics(mesh)[1][faces]
    cosine = area_vector @ frame_of(problem).along / np.linalg.norm(area_vector, axis=1)
    on_ends = topology.boundary.take(faces[np.abs(cosine) > _FACING]).values
    walls = patches_with(problem, Wall)
    return tuple(name for name in walls if not np.isin(mesh.patch_points(name), on_ends).any())


def mirror_of(problem: Problem, patches: tuple[str, ...], axis: int) -> float | None:
    """Where on this axis a half model's plane of symmetry lies, or None for a whole model.

    That is the one side of the mesh on which these patches meet a slip wall.
    """
    mesh, planes = problem.mesh, patches_with(problem, Slip)
    if not planes or not patches:
        return None
    values = np.asarray(mesh.points)[:, axis]
    shared = values[np.intersect1d(mesh.patch_points(*patches), mesh.patch_points(*planes))]
    slack = _IN_PLANE * np.ptp(values)
    met = [end for end in (values.min(), values.max()) if (np.abs(shared - end) <= slack).any()]
    return float(met[0]) if len(met) == 1 else None
