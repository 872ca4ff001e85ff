"""The result of an adjoint solve: adjoint fields, gradient and wall sensitivity."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from jax import Array

from adjoint.objectives import Objective
from adjoint.shape import DesignWall, Surroundings, smoothed, smoothing_length, wall_faces
from jaxfv import Flow, InputError, Mesh, Problem, State, write_vtu
from jaxfv.io import FilePath, write_csv
from jaxfv.support import Floats, Summarised, Summary, scalar


@dataclass(frozen=True, eq=False, repr=False)
class WallSensitivity:
    """The objective's derivative with respect to a normal displacement of the wall, per unit area.

    If each face moves into the fluid by a small distance, the objective J changes by::

        dJ = sum(values * distance * area)

    So the sensitivity is positive where adding material to the body raises the objective. Kühl and
    Rung use the opposite sign. From `adjoint.discrete`, the sum is exact for the mesh motion that
    an optimisation uses. Where the design wall ends on another wall, an inlet, an outlet or a
    periodic patch, its points are fixed. A displacement of the last faces then makes a step or a
    kink, so their values depend on the mesh, and may be far larger than their neighbours' or of
    the other sign. The same holds beside a corner.

    The arrays are NumPy's. Their rows are the faces of `flow.boundary(*patches)`, in that order.

    Attributes:
        patches: the names of the design wall's patches. Without a design wall it is empty, as are
            the arrays.
        position: each face's centre, shape (faces, dim).
        normal: its unit normal, which points into the fluid, shape (faces, dim).
        area: its area, which in 2D is its length, shape (faces,).
        values: its sensitivity, in units of J per distance and area, shape (faces,).
        smoothing: the length over which the values were smoothed by `Adjoint.smoothed`. It is 0
            for the exact ones.
        on_points: the derivative of J with respect to the position of each of the wall's points,
            which the mesh follows, shape (wall points, dim). Its rows are those of
            `Mesh.patch_points`. It is None for a hand-derived adjoint.
    """

    patches: tuple[str, ...]
    position: Floats
    normal: Floats
    area: Floats
    values: Floats
    smoothing: float = 0.0
    on_points: Floats | None = None

    @classmethod
    def on(
        cls, mesh: Mesh, patches: tuple[str, ...], values: Floats, on_points: Floats | None = None
    ) -> Self:
        """The sensitivity with these `values`, and the geometry of the patches' faces."""
        return cls(patches, *wall_faces(mesh, patches), values, on_points=on_points)

    def __repr__(self) -> str:
        if not self.patches:
            return "WallSensitivity without a design wall"
        return (
            f"WallSensitivity on {', '.join(self.patches)} ({len(self.values)} faces): "
            f"{self.values.min():.4g} to {self.values.max():.4g}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Adjoint(Summarised):
    """The adjoint of a flow for one objective J, from `adjoint.discrete` or `adjoint.continuous`.

    The adjoint fields, written with a hat ^, are the multipliers in the Lagrangian::

        L = J + integral(v^.r_v + p^ r_p + c^ r_c + phi^ r_phi)

    The residuals r of momentum, continuity (r_p = -div v), the volume fraction and each scalar are
    signed as in Kühl and Rung, and as in `jaxfv.residual`. For a force along the unit vector e, v^
    tends to -e / reference on its wall. A small added body force f per unit volume changes J by
    -integral(v^.f).

    Attributes:
        flow: the `Flow` at which the objective was differentiated.
        objective: the objective, as it was given.
        value: J for that flow.
        state: all the adjoint fields, as a `State`.
        sensitivity: the `WallSensitivity` on the design wall.
        gradient: the derivative of J with respect to every number of the problem, as a pytree of
            the problem's own form. Examples are `gradient.mesh.points` and
            `gradient.fluid.viscosity`. It is None for a hand-derived adjoint.
        history: the relative residual of the linear solve, at the start and after each iteration,
            shape (iterations + 1,).
        residuals: for a hand-derived adjoint solved by `Simple`, each equation's history, as in
            `Flow.residuals`. Otherwise it is empty.
    """

    flow: Flow
    objective: Objective
    value: float
    state: State
    sensitivity: WallSensitivity
    gradient: Problem | None
    history: Floats
    residuals: dict[str, Floats]
    _maps: dict[float | None, WallSensitivity] = field(default_factory=dict, init=False)

    @property
    def velocity(self) -> Array:
        """The adjoint velocity v^, shape (cells, dim)."""
        return self.state.velocity

    @property
    def pressure(self) -> Array:
        """The adjoint pressure p^, shape (cells,)."""
        return self.state.pressure

    @property
    def concentration(self) -> Array | None:
        """The adjoint volume fraction c^, shape (cells,). With one fluid it is None."""
        return self.state.concentration

    @property
    def scalars(self) -> dict[str, Array]:
        """A dictionary of the adjoint scalars phi^ by name, each of shape (cells,)."""
        return self.state.scalars

    @property
    def iterations(self) -> int:
        """The number of iterations of the linear solve."""
        return len(self.history) - 1

    @property
    def normal_derivative(self) -> float:
        """The derivative of J with respect to a uniform displacement of the design wall.

        It is the integral of the sensitivity, so the displacement is into the fluid. For a cylinder
        in a flow, it is the derivative with respect to the radius. A wall's fixed ends do not move.
        """
        return float(self.sensitivity.values @ self.sensitivity.area)

    def smoothed(self, smoothing: float | None = None) -> WallSensitivity:
        """The wall sensitivity without its face-to-face noise, as the pictures show it.

        It is the Sobolev gradient, in the metric of `FreeWall`. With the normal n, the wall's
        surface Laplacian and the gradient g with respect to the wall's position, per unit area::

            smoothed = n . (1 - smoothing^2 Laplacian)^-1 g

        The normal part of g is the sensitivity s. The smoothed values fall to zero where the wall's
        points are fixed. Moving each face into the fluid by -step times its smoothed value changes
        the objective by -step sum(s smoothed area).

        Args:
            smoothing: the smoothing length, or 0 for none. By default a fifth of the wall's radius
                of gyration, as for `FreeWall`.

        Returns:
            A `WallSensitivity` on the same faces, whose `smoothing` is that length.

        Raises:
            InputError: if the adjoint has no design wall, or the length is negative.

        Example:
            >>> import adjoint
            >>> import jaxfv
            >>> flow = jaxfv.solve(jaxfv.load_problem("channel-cylinder", cells=1_000))
            >>> result = adjoint.discrete(flow, adjoint.Force("cylinder", (1, 0)))
            >>> print(f"{result.smoothed().smoothing:.3f}")  # a fifth of the radius
            0.010
        """
        exact, problem = self.sensitivity, self.flow.problem
        if not exact.patches:
            raise InputError("This adjoint has no design wall. Name its patches as `design`.")
        given = None if smoothing is None else float(scalar(smoothing, "The smoothing"))
        if given not in self._maps:
            wall = DesignWall(problem.mesh, exact.patches, Surroundings.of(problem))
            length = smoothing_length(wall, given)
            values = smoothed(wall, exact.values, exact.on_points, length)
            self._maps[given] = replace(exact, values=values, smoothing=length)
        return self._maps[given]

    def write_csv(self, path: FilePath, *, smoothing: float | None = None) -> None:
        """Write the wall sensitivity as a CSV file, with a row for each face.

        The columns are `patch`; the centre `x`, `y`; the unit normal into the fluid `nx`, `ny`;
        `area`; the exact `sensitivity`; and `smoothed`. In 3D there are also `z` and `nz`.

        Args:
            path: the file to write.
            smoothing: the length for the column `smoothed`, as for the method of that name.
        """
        wall, counts = self.sensitivity, self.flow.mesh.patches
        columns = {"patch": np.repeat(wall.patches, [counts[name] for name in wall.patches])}
        columns |= dict(zip(["x", "y", "z"], wall.position.T, strict=False))
        columns |= dict(zip(["nx", "ny", "nz"], wall.normal.T, strict=False))
        smooth = self.smoothed(smoothing) if wall.patches else wall
        columns |= {"area": wall.area, "sensitivity": wall.values, "smoothed": smooth.values}
        write_csv(path, columns)

    def write_vtu(self, path: FilePath) -> None:
        """Write the flow and the adjoint fields in the cells as a VTU file, for ParaView.

        The adjoint fields are named `adjoint_velocity`, `adjoint_pressure` and so on.

        Args:
            path: the file to write.
        """
        fields = {f"adjoint_{name}": values for name, values in self.state.by_name().items()}
        write_vtu(path, self.flow, fields)

    def write_wall_vtu(self, path: FilePath, *, smoothing: float | None = None) -> None:
        """Write the design wall as a VTU file, for ParaView.

        Each face has the flow's boundary values, such as `pressure` and `shear`. It also has the
        `sensitivity`, the `normal` into the fluid, and `descent`, which is minus their product and
        so the direction of steepest descent. `smoothed` is the sensitivity as the pictures show it.

        Args:
            path: the file to write.
            smoothing: the length for `smoothed`, as for the method of that name.

        Raises:
            InputError: if the adjoint has no design wall.
        """
        wall, smooth = self.sensitivity, self.smoothed(smoothing)
        fields = {"sensitivity": wall.values, "smoothed": smooth.values, "normal": wall.normal}
        fields["descent"] = -wall.values[:, None] * wall.normal
        write_vtu(path, self.flow, fields, patches=wall.patches)

    def _summary(self) -> Summary:
        wall, rows = self.sensitivity, [("objective", f"{self.value:.8g}")]
        if wall.patches:
            rows += [
                ("design wall", f"{', '.join(wall.patches)} ({len(wall.values):,} faces)"),
                ("sensitivity", f"{wall.values.min():.4g} to {wall.values.max():.4g}"),
                ("normal derivative", f"{self.normal_derivative:.8g}"),
            ]
        title = f"Adjoint on {self.flow.mesh.n_cells:,} cells"
        end = f"residual {self.history[-1]:.1e} after {self.iterations} iterations"
        return Summary(f"{title}: {end}", rows)
