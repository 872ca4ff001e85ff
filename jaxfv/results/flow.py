"""`Flow`, the result of a solve, with its fields, forces, fluxes and probes."""

from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxfv.equations import fields
from jaxfv.equations.assembly import discretise, with_wall_distance
from jaxfv.equations.discretisation import Discretisation
from jaxfv.equations.hydrostatics import potential
from jaxfv.equations.levels import Levels
from jaxfv.equations.shares import skin_of
from jaxfv.equations.state import Layout, State
from jaxfv.equations.turbulence.eddies import closure_of
from jaxfv.mesh import Mesh
from jaxfv.mesh.geometry import rows_of
from jaxfv.mesh.rim import Span, rim_of, span_of
from jaxfv.model.boundaries import Slip
from jaxfv.model.problem import Local, Problem, patches_with
from jaxfv.results import boundary
from jaxfv.results.boundary import BoundaryValues, GaugeValues
from jaxfv.results.on_ranks import Unknowns, in_cells_on_ranks, is_shared
from jaxfv.results.probes import values_at
from jaxfv.results.resistance import Resistance, resistance_of
from jaxfv.results.surface import elevation_at
from jaxfv.results.wall_units import y_plus
from jaxfv.results.wave_profile import WaveProfile, wave_profile_on
from jaxfv.solvers.implicit import UNUSED
from jaxfv.solvers.settings import Solver
from jaxfv.support.arrays import Floats
from jaxfv.support.display import Summarised, Summary
from jaxfv.support.errors import InputError, number_text
from jaxfv.support.inputs import is_traced, vector
from jaxfv.support.stages import staged


class Flow(Summarised, eqx.Module):
    """A converged flow, as `jaxfv.solve` returns it.

    It is an immutable pytree. All that it gives can be differentiated by JAX, except `iterations`,
    `history`, `residuals` and `wave_profile`. So a force, a probe's pressure or a wave's height can
    be an objective. Fields are values at the cell centres, in the problem's units. In 2D, forces,
    moments and fluxes are per unit depth.

    Attributes:
        problem: the `Problem` that was solved.
        state: the `State`, which holds all the unknowns.
        solver: the `Newton` or `Simple` settings of the solve. Its adjoint uses them by default.

    Example:
        The cylinder of Schäfer and Turek (1996), whose drag coefficient is 5.58.

        >>> import jaxfv
        >>> flow = jaxfv.solve(jaxfv.load_problem("channel-cylinder", cells=1_000))
        >>> drag, lift = flow.force("cylinder")
        >>> print(f"{drag / (0.5 * 0.2**2 * 0.1):.1f}")  # over rho U^2 D / 2
        5.6
        >>> print(f"{flow.flux('inlet'):.3f} {flow.flux('outlet'):.3f}")
        -0.082 0.082
    """

    problem: Problem
    state: State
    _history: Array
    solver: Solver = eqx.field(static=True)
    # The solver's gauge pressure and scalars: adding their reference levels loses precision.
    _gauge: dict[str, Array] = eqx.field(default_factory=dict)

    @property
    def mesh(self) -> Mesh:
        """The problem's `Mesh`."""
        return self.problem.mesh

    @property
    def velocity(self) -> Array:
        """The velocity in each cell, shape (cells, dim)."""
        return self.state.velocity

    @property
    def pressure(self) -> Array:
        """The static pressure, with its hydrostatic part, shape (cells,).

        It is a force per area, and is not divided by the density.
        """
        return self.state.pressure

    @property
    def dynamic_pressure(self) -> Array:
        """The static pressure without its hydrostatic part, shape (cells,).

        It is p - rho g.(x - x_0), with the local density rho. x_0 lies on the calm-water level, or
        with one fluid at the origin. This is the piezometric pressure, and not rho v^2 / 2.
        """
        return in_cells(self, _dynamic_pressure)

    @property
    def concentration(self) -> Array:
        """The volume fraction of the lower fluid, shape (cells,). With one fluid it is all ones."""
        water = self.state.concentration
        return jnp.ones_like(self.pressure) if water is None else water

    @property
    def scalars(self) -> dict[str, Array]:
        """A dictionary of the transported scalars by name, each of shape (cells,)."""
        return self.state.scalars

    @property
    def cells(self) -> Local:
        """A `Local` with a row for each cell.

        Besides the unknowns, it has the density, the viscosity and the wall distance.
        """
        return in_cells(self, _local, with_distance=True)

    @property
    def turbulence(self) -> dict[str, Array]:
        """A dictionary of the turbulence model's variables by name, each of shape (cells,).

        `SpalartAllmaras` has "nu_tilde", and `KOmegaSST` has "k" and "omega". In a laminar flow it
        is empty.
        """
        unknowns = self.state.turbulence
        return closure_of(self.problem.turbulence).quantities(unknowns) if unknowns else {}

    @property
    def eddy_viscosity(self) -> Array:
        """The dynamic eddy viscosity mu_t = rho nu_t, shape (cells,). It is zero if laminar."""
        if self.problem.turbulence is None:
            return jnp.zeros_like(self.pressure)
        return self.cells.eddy_viscosity

    @property
    def velocity_gradient(self) -> Array:
        """The velocity gradient, with dv_i/dx_j at `[cell, i, j]`, shape (cells, dim, dim).

        In a turbulent flow, the law of the wall gives the shear in the cells next to a wall.
        """
        if self.state.turbulence:
            return self.cells.velocity_gradient
        return in_cells(self, _velocity_gradient)

    @property
    def iterations(self) -> Array:
        """The number of Newton steps or SIMPLE iterations, without those on coarser meshes."""
        return jnp.sum(self._history[..., 0] != UNUSED, axis=-1) - 1

    @property
    def history(self) -> Floats:
        """The relative residual at the start and after each step, shape (iterations + 1,).

        It is the 2-norm of the scaled residual of all equations, divided by that of a cold start.
        It is a NumPy array, and is not available under `jax.jit`.
        """
        return np.asarray(self._history)[..., : np.max(self.iterations) + 1, 0]

    @property
    def residuals(self) -> dict[str, Floats]:
        """A dictionary of each equation's residual history, each of shape (iterations + 1,).

        An entry is the mean over the cells of the unscaled residual's magnitude, at the start and
        after each step. The keys are the unknowns' names, so "pressure" stands for continuity, and
        "velocity" for momentum, summed over its components. It is not available under `jax.jit`.
        """
        table = np.asarray(self._history)[..., : np.max(self.iterations) + 1, 1:]
        return Layout.of(self.problem).by_equation(table)

    def boundary(self, *patches: str) -> BoundaryValues:
        """The flow on each face of some patches.

        Args:
            *patches: their names, one or more.

        Returns:
            A `BoundaryValues` with a row for each face, patch after patch in the order given.

        Raises:
            InputError: if no patch is named, or the mesh has no such patch.
        """
        values, model = gauge_boundary(self, patches)
        return boundary.with_levels(values, model.levels)

    def force(self, *patches: str) -> Array:
        """The force of the fluid on some patches, from pressure and viscous stress.

        With the stress tau and the faces' area vectors S, which point out of the fluid, it is::

            F = sum((p I - tau).S)

        p includes the hydrostatic pressure, so the force includes buoyancy. On a closed body a
        uniform pressure gives no force, but on an open wall it does.

        Args:
            *patches: their names, one or more.

        Returns:
            The total force, shape (dim,). In 2D it is per unit depth.

        Raises:
            InputError: if no patch is named, or the mesh has no such patch.
        """
        return boundary.force(*gauge_boundary(self, patches), self._span(patches))

    def resistance(self, *patches: str) -> Resistance:
        """The resistance of some walls: their `force` along the inflow, and its parts.

        The inflow's velocity is the mean, weighted by flux, of the lower fluid that enters through
        inlets and far fields. With its direction e, and the wall shear stress tau_w::

            total = F.e        friction = sum(tau_w.e |S|)        pressure = total - friction

        The hydrostatic and the ambient pressure push on a part of a hull, such as a transom, and
        cancel only over the whole. So name all of a hull's patches together.

        Args:
            *patches: the walls' names, one or more.

        Returns:
            A `Resistance`, which also has the wetted areas and, in 3D, the coefficients.

        Raises:
            InputError: if no patch is named, the mesh has no such patch, or nothing flows in.
        """
        values, model = gauge_boundary(self, patches)
        force = boundary.force(values, model, self._span(patches))
        return resistance_of(self.mesh, patches, model, values.faces, force, self.concentration)

    def moment(self, *patches: str, about: Any = None) -> Array:
        """The moment about a point of the fluid's `force` on some patches.

        With each face's centre x and the force f on it, it is::

            M = sum((x - about) cross f)

        Args:
            *patches: their names, one or more.
            about: the point, shape (dim,). None means the origin.

        Returns:
            In 3D a vector, shape (3,). In 2D a number, per unit depth and positive anticlockwise.

        Raises:
            InputError: if no patch is named, the mesh has no such patch, or `about` has the wrong
                shape.
        """
        (values, model), dimension = gauge_boundary(self, patches), self.mesh.dimension
        about = vector(
            [0.0] * dimension if about is None else about, dimension, "The point `about`"
        )
        return boundary.moment(values, model.levels, self._span(patches), about)

    def flux(self, *patches: str) -> Array:
        """The volume flow rate through some patches, positive out of the domain.

        Args:
            *patches: their names, one or more.

        Returns:
            One number, which is negative for an inflow. In 2D it is per unit depth.

        Raises:
            InputError: if no patch is named, or the mesh has no such patch.
        """
        return self.boundary(*patches).flux.sum()

    def y_plus(self, *patches: str) -> Array:
        """The height in wall units of the cell centres next to some walls.

        With a centre's normal distance y from its face, and the wall shear stress tau_w, it is::

            y+ = y u_tau / nu        u_tau = sqrt(tau_w / rho)

        Args:
            *patches: the walls' names, one or more.

        Returns:
            y+ for each face, shape (faces,), in the order of `boundary`.

        Raises:
            InputError: if no patch is named, or the mesh has no such patch.
        """
        return y_plus(*on_skin(self))[self.mesh.topology.patch_faces(*patches)]

    def at(self, positions: Any) -> Local:
        """Probe the flow at one position, or at many.

        The interpolation is piecewise linear and second-order accurate, up to the boundary. It is
        continuous in the positions and in the mesh's points, and can be differentiated with respect
        to both.

        Args:
            positions: one position, shape (dim,), or an array of them, shape (..., dim). They may
                lie on the boundary, or just outside it, as points of a curved wall do.

        Returns:
            A `Local` whose arrays have the leading axes of `positions`.

        Raises:
            InputError: if a position lies outside the fluid, or the shape is wrong.

        Example:
            Plane Poiseuille flow has u = 6 y (1 - y) here.

            >>> import jaxfv
            >>> import numpy as np
            >>> mesh = jaxfv.Mesh.box([0, 1, 2], np.linspace(0, 1, 41))
            >>> sides = dict(left=jaxfv.Periodic("right"), bottom=jaxfv.Wall(), top=jaxfv.Wall())
            >>> flow = jaxfv.solve(jaxfv.Problem(mesh, jaxfv.Fluid(1, 1), sides, source=(12, 0)))
            >>> print(flow.at([(1, 0.1), (1, 0.5)]).velocity[:, 0].round(2))
            [0.54 1.5 ]
        """
        return values_at(self.problem, self.state, positions)

    def along(self, start: Any, end: Any, samples: int = 101) -> Local:
        """Probe the flow at evenly spaced positions on a straight line, as `at` does.

        Args:
            start: the first position, shape (dim,).
            end: the last position, shape (dim,).
            samples: the number of positions, including both ends. It is at least 2.

        Returns:
            A `Local` with a row for each position.

        Raises:
            InputError: if a position lies outside the fluid, an end has the wrong shape, or
                `samples` is not a whole number of at least 2.
        """
        if not isinstance(samples, Integral) or samples < 2:
            raise InputError(f"`samples` must be a whole number from 2 up, not {samples!r}.")
        ends = (vector(each, self.mesh.dimension, "An end of the line") for each in (start, end))
        return self.at(jnp.linspace(next(ends), next(ends), samples))

    def elevation(self, positions: Any) -> Array:
        """The height of the free surface above the calm-water level, positive against gravity.

        The surface lies where the interpolated volume fraction is 1/2. If there are several above
        one position, the highest counts. Between rows of cells of unequal height, the error is up
        to a quarter of the difference of their heights.

        Args:
            positions: horizontal positions on the calm-water level, without the coordinate along
                which gravity mostly acts. In 2D they are numbers, in an array of any shape. In 3D
                they are pairs, shape (..., 2).

        Returns:
            The elevation at each position.

        Raises:
            InputError: if the flow has only one fluid, there is no free surface above a position,
                or the shape is wrong.
        """
        return elevation_at(self.problem, self.state, positions)

    def wave_profile(self, *patches: str) -> WaveProfile:
        """The wave profile along a hull: the line on its walls where the volume fraction is 1/2.

        Its height is interpolated linearly between the centres of the cells next to the walls. The
        number of points depends on the flow, so JAX cannot trace this. For an objective, use
        `elevation` beside the hull.

        Args:
            *patches: the walls' names, one or more.

        Returns:
            A `WaveProfile`, from stem to stern. It is empty if the walls do not pierce the surface.

        Raises:
            InputError: if the flow is 2D, has only one fluid or is being traced, no patch is named,
                or the mesh has no such patch.
        """
        if is_traced(self):
            raise InputError("JAX cannot trace a wave profile. Use `flow.elevation` by the hull.")
        return wave_profile_on(self.problem, self.state, patches)

    def _span(self, patches: tuple[str, ...]) -> Span:
        faces = self.mesh.topology.boundary.take(self.mesh.topology.patch_faces(*patches))
        rim, planes = rim_of(faces), set(patches_with(self.problem, Slip)) - set(patches)
        in_planes = bool(planes and np.isin(rim, self.mesh.patch_points(*planes)).all())
        return span_of(self.mesh.points, rim, faces.values[0], in_planes)

    def _summary(self) -> Summary:
        title = f"Flow on {self.mesh.n_cells:,} cells in {self.mesh.dimension}D"
        if is_traced(self):
            return Summary(f"{title}, traced", [])
        ranges = {"speed": np.linalg.norm(self.velocity, axis=-1)} | by_name(self)
        del ranges["velocity"]
        rows = [
            (name, " to ".join(number_text(float(end), 4) for end in (each.min(), each.max())))
            for name, each in ranges.items()
        ]
        if self._history.ndim == 2:
            title += f": residual {self.history[-1]:.1e} after {self.iterations} steps"
        return Summary(title, rows)


def by_name(flow: Flow) -> dict[str, Array]:
    """The flow's fields by name, with k and omega in place of their logarithms."""
    return replace(flow.state, turbulence=flow.turbulence).by_name()


def from_gauge(
    problem: Problem, levels: Levels, gauge: State, history: Array, solver: Solver
) -> Flow:
    """The flow whose unknowns, relative to these reference `levels`, are `gauge`."""
    known = jax.lax.stop_gradient({"pressure": gauge.pressure, **gauge.scalars})
    return Flow(problem, _to_absolute(levels, gauge), history, solver, known)


def as_solved(flow: Flow) -> tuple[Discretisation, State]:
    """A flow's discretised problem, and its unknowns as the solver's gauge values."""
    model = discretise(flow.problem)
    return model, _to_gauge(model.levels, flow.state, flow._gauge)


def unknowns_of(flow: Flow) -> Unknowns:
    return Unknowns(flow.state, flow._gauge)


def on_skin(flow: Flow) -> tuple[Discretisation, State]:
    """As `as_solved`, but under MPI only on the cells that the boundary's values depend on.

    So any one rank can find a force, without the others and without the whole mesh's geometry.
    """
    if (skin := skin_of(flow.problem)) is None:
        return as_solved(flow)
    model = discretise(flow.problem, skin)
    state, known = jax.tree.map(lambda each: rows_of(each, skin.cells), unknowns_of(flow))
    return model, _to_gauge(model.levels, state, known)


def in_cells(
    flow: Flow, function: Callable[[Discretisation, State], Any], *, with_distance: bool = False
) -> Any:
    """Arrays over the cells from `function(*as_solved(flow))`. Serving ranks share the work."""
    if is_shared(flow.problem) and not is_traced(flow):
        return in_cells_on_ranks(flow.problem, unknowns_of(flow), function, with_distance)
    model, gauge = as_solved(flow)
    return function(with_wall_distance(model, flow.problem) if with_distance else model, gauge)


def as_guess(flow: Flow, levels: Levels) -> State:
    """A flow's gauge values as an initial guess for a problem on the same cells.

    That problem has these `levels`. The gauge pressure is kept even if its reference differs.
    """
    gauge = _to_gauge(levels, flow.state, flow._gauge)
    return replace(gauge, pressure=flow._gauge.get("pressure", gauge.pressure))


def gauge_boundary(flow: Flow, patches: tuple[str, ...]) -> tuple[GaugeValues, Discretisation]:
    """The gauge values on each face of these patches, and the discretised problem."""
    faces, (model, gauge) = flow.mesh.topology.patch_faces(*patches), on_skin(flow)
    return boundary.selected(boundary.on_boundary(model, gauge), faces), model


_to_absolute, _to_gauge = staged(Levels.added_to), staged(Levels.taken_from)


@staged
def _dynamic_pressure(model: Discretisation, gauge: State) -> Array:
    levels, surface, density = model.levels, model.free_surface, fields.local(model, gauge).density
    if surface is None:
        return gauge.pressure + (levels.uniform - density * (model.gravity @ levels.origin))
    height = potential(model.geometry.centre, surface, model.gravity)
    return gauge.pressure + (density - levels.density) * height + levels.uniform


@staged
def _velocity_gradient(model: Discretisation, gauge: State) -> Array:
    return fields.velocity_field(model, gauge.velocity).gradient


@staged
def _local(model: Discretisation, gauge: State) -> Local:
    return fields.local(model, gauge)
