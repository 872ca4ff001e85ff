"""The stored Jacobian against `jax.jvp` and `jax.vjp` of the residual, which XLA computes."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxfv
from jaxfv.equations.assembly import discretise
from jaxfv.equations.turbulence.scales import first_guess
from jaxfv.mesh.outlines import cell_faces, polygons
from jaxfv.steady.system import equations_of, flow_system
from jaxfv.support.stages import assembled, plan
from tests import support

CHANNEL = np.linspace(0, 2, 7), np.linspace(0, 1, 5), np.linspace(0, 1, 4)


def prisms():
    flat = support.triangulated(jaxfv.Mesh.box(*CHANNEL[:2]))
    n, corners = len(flat.points), polygons(flat.topology).values.reshape(-1, 3)
    points = np.vstack([np.column_stack([flat.points, np.full(n, z)]) for z in CHANNEL[2]])
    cells = np.vstack([np.hstack([corners + k * n, corners + (k + 1) * n]) for k in range(3)])
    return jaxfv.Mesh.from_cells(points, cells)


def pyramids():
    """Six in each brick, with their tips at its centre."""
    box = jaxfv.Mesh.box(*(each[::2] for each in (*CHANNEL[:2], np.linspace(0, 1, 5))))
    faces, cells = cell_faces(box.topology)
    tips = len(box.points) + cells.rows
    points = np.vstack([box.points, box.cell_centres])
    return jaxfv.Mesh.from_cells(points, np.column_stack([faces.values.reshape(-1, 4), tips]))


def polyhedra():
    """Bricks, of which some pairs are merged into cells of ten faces."""
    box = jaxfv.Mesh.box(*CHANNEL)
    topology, number = box.topology, np.arange(box.n_cells)
    cell = np.unique(np.where(number % 6 == 1, number - 1, number), return_inverse=True)[1]
    owner, neighbour = cell[topology.owner], cell[topology.neighbour]
    kept = np.append(
        owner[: len(neighbour)] != neighbour, np.ones(len(owner) - len(neighbour), bool)
    )
    faces = topology.faces.values.reshape(-1, 4)[kept]
    return jaxfv.Mesh.from_faces(box.points, faces, owner[kept], neighbour[kept[: len(neighbour)]])


def tetrahedra():
    mesh = support.tetrahedra(3)
    return mesh.with_points(np.asarray(mesh.points) * [2, 1, 1])


CELLS = {
    "quadrilaterals": lambda: jaxfv.Mesh.box(*CHANNEL[:2]),
    "triangles": lambda: support.triangulated(jaxfv.Mesh.box(*CHANNEL[:2])),
    "hexahedra": lambda: jaxfv.Mesh.box(*CHANNEL),
    "tetrahedra": tetrahedra,
    "prisms": prisms,
    "pyramids": pyramids,
    "polyhedra": polyhedra,
}


def channel(cells):
    """[0, 2] x [0, 1], and in 3D x [0, 1], with a wall on all sides but three."""
    mesh = CELLS[cells]()
    ends = {"left": lambda x: x[0] < 1e-9, "right": lambda x: x[0] > 2 - 1e-9}
    mesh = mesh.with_patches(
        ends | {"top": lambda x: x[1] > 1 - 1e-9, "sides": lambda x: x[0] > -1}
    )
    points = np.asarray(mesh.points)
    wobble = 0.1 * np.sin(np.pi * points[:, :1] / 2) * np.sin(np.pi * points[:, 1:2])
    mesh, along = mesh.with_points(points + wobble), np.eye(mesh.dimension)[0]
    ends = {"left": jaxfv.Inlet(along), "right": jaxfv.Outlet(), "top": jaxfv.Slip()}
    return jaxfv.Problem(mesh, jaxfv.Fluid(1.2, 0.01), support.walls(mesh, **ends))


def with_waves(problem, **surface):
    gravity = -4 * np.eye(problem.mesh.dimension)[1]
    above = jaxfv.FreeSurface(jaxfv.Fluid(0.1, 0.001), 0.6, **surface)
    return problem.replace(gravity=gravity, free_surface=above)


def with_heat(problem):
    heat = jaxfv.Scalar(
        0.02, values={"left": 1}, fluxes={"sides": 0.1}, source=lambda at: -(at.scalars["T"] ** 2)
    )
    up = np.eye(problem.mesh.dimension)[1]
    return problem.replace(
        scalars={"T": heat},
        source=lambda at: at.scalars["T"] * up - at.velocity_gradient @ at.velocity / 10,
    )


def closed(problem):
    lid = jaxfv.Wall(np.eye(problem.mesh.dimension)[0])
    return problem.replace(boundaries=support.walls(problem.mesh, top=lid))


def periodic(problem):
    ends = {"left": jaxfv.Periodic("right"), "right": jaxfv.Periodic("left")}
    boundaries, along = support.walls(problem.mesh, **ends), np.eye(problem.mesh.dimension)[0]
    return problem.replace(boundaries=boundaries, source=along, turbulence=jaxfv.SpalartAllmaras())


class Kappa(jaxfv.ConvectionScheme):
    kappa: float

    def __call__(self, side):
        return side.weight * (self.kappa * jnp.tanh(side.jump) + (1 - self.kappa) * side.slope)


PHYSICS = {
    "laminar": lambda problem: problem,
    "closed": closed,
    "far field, own scheme": lambda problem: problem.with_boundary(
        "top", jaxfv.FarField(np.linspace(1, 0.1, problem.mesh.dimension))
    ).replace(schemes=jaxfv.Schemes(momentum=Kappa(0.3))),
    "two fluids": with_waves,
    "van Albada, C1": lambda problem: with_waves(problem).replace(
        schemes=jaxfv.Schemes(jaxfv.Central(), jaxfv.VanAlbada(), jaxfv.C1())
    ),
    "damping, BoundedQUICK": lambda problem: with_waves(problem, damping=0.9).replace(
        schemes=jaxfv.Schemes(concentration=jaxfv.BoundedQUICK())
    ),
    "frozen surface": partial(with_waves, frozen=True),
    "heat": with_heat,
    "periodic, SA": periodic,
    "everything, SA": lambda p: with_heat(with_waves(p)).replace(
        turbulence=jaxfv.SpalartAllmaras()
    ),
    "everything, SST": lambda p: with_heat(with_waves(p)).replace(turbulence=jaxfv.KOmegaSST()),
}
QUICK = [("quadrilaterals", "closed"), ("triangles", "laminar"), ("polyhedra", "laminar")]
SLOW = [("quadrilaterals", name) for name in ("van Albada, C1", "frozen surface", "everything, SA")]
SLOW += [("triangles", "far field, own scheme"), ("quadrilaterals", "damping, BoundedQUICK")]
SLOW += [("hexahedra", "periodic, SA"), ("prisms", "two fluids"), ("pyramids", "heat")]
SLOW += [("tetrahedra", "everything, SST")]


class Comparison:
    """A problem's system away from any root, and XLA's scaled equations beside it."""

    def __init__(self, problem):
        self.model, self.random = discretise(problem), np.random.default_rng(0)
        self.system = system = flow_system(self.model, problem.mesh.topology)
        guess = np.asarray(first_guess(self.model))
        system.rescale(guess)
        noise = system.unknown_size * self.random.uniform(-0.1, 0.1, guess.size)
        self.values = guess + noise.reshape(guess.shape)
        self.x, self.y = self.random.standard_normal((2, guess.size))

    def by_xla(self, residual):
        """The residual, and its Jacobian's products with x and, transposed, with y."""

        @jax.jit
        def results(model, values, rows, columns, x, y):
            def scaled(step):
                return (
                    residual(model, values + (columns * step).reshape(values.shape)).ravel() / rows
                )

            value, tangent = jax.jvp(scaled, (0 * x,), (x,))
            return value, tangent, jax.vjp(scaled, 0 * x)[1](y)[0]

        sizes = self.system.equation_size, self.system.unknown_size
        return results(self.model, self.values, *sizes, self.x, self.y)

    def check(self):
        system, equations = self.system, equations_of(self.model)
        jacobian, matrix = system.jacobian(self.values), system.approximate_jacobian(self.values)
        ours = (
            system.residual(self.values),
            jacobian.times(self.x),
            jacobian.transposed_times(self.y),
        )
        ours += matrix @ self.x, matrix.T @ self.y
        theirs = *self.by_xla(equations.residual), *self.by_xla(equations.approximate)[1:]
        for mine, expected in zip(ours, theirs, strict=True):
            np.testing.assert_allclose(
                mine, expected, rtol=1e-10, atol=1e-12 * np.abs(expected).max()
            )

    def is_staged(self):
        """Whether neither of the two Jacobians falls back on XLA or on colouring."""
        tangent = self.system._tangent(equations_of(self.model).approximate, self.values)
        is_assembled = assembled(tangent, self.system.graph.pattern) is not None
        return is_assembled and self.system.jacobian(self.values).nbytes > 0


@pytest.mark.parametrize(
    ("cells", "physics"), QUICK + [pytest.param(*each, marks=pytest.mark.slow) for each in SLOW]
)
def test_both_jacobians_are_the_residuals_own(cells, physics):
    comparison = Comparison(PHYSICS[physics](channel(cells)))
    comparison.check()
    assert comparison.is_staged()


def test_so_they_are_in_machine_code_and_on_several_threads(monkeypatch):
    for name, value in ("_COMPILED", 0), ("_SHARED", 0), ("thread_count", lambda: 3):
        monkeypatch.setattr(plan, name, value)
    mesh = support.triangulated(jaxfv.Mesh.box(np.linspace(-3, 5, 24), np.linspace(0, 2, 12)))
    comparison = Comparison(support.over_a_bump(mesh))
    comparison.check()
    stages = comparison.system.jacobian(comparison.values)._products.forward._stages
    assert sum(code is not None for stage in stages for _, code in stage.kernels) > 5


def test_a_source_that_has_no_stages_is_left_to_xla():
    def drag(at):
        return -jnp.linalg.solve(jnp.eye(2) + jnp.outer(at.velocity, at.velocity), at.velocity)

    comparison = Comparison(channel("quadrilaterals").replace(source=drag))
    comparison.check()
    assert not comparison.is_staged()


def test_a_nan_in_the_branch_that_is_not_taken_stays_out():
    def drag(at):
        return -jnp.where(at.velocity > 0, jnp.sqrt(at.velocity) * at.velocity, 0)

    comparison = Comparison(channel("quadrilaterals").replace(source=drag))
    assert (comparison.values[:, :2] < 0).any()
    expected = comparison.by_xla(equations_of(comparison.model).residual)[1]
    product = comparison.system.jacobian(comparison.values).times(comparison.x)
    np.testing.assert_allclose(product, expected, atol=1e-12, equal_nan=False)
