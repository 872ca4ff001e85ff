"""Force balance: what is at rest stays at rest, and the pressure does not checker."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxfv
from jaxfv.equations import continuity, residual
from jaxfv.equations.assembly import discretise
from jaxfv.equations.state import pack
from tests import support

G = 9.81
FALL = np.sqrt(G)  # the speed that an unbalanced weight would give in a unit box
WATER, AIR = jaxfv.Fluid(1000.0, 1.0), jaxfv.Fluid(1.0, 0.01)


def graded_box():
    """Rows that alternate 1:2 in height and grow upwards, so that lambda is never 1/2."""
    heights = np.tile([1, 2], 6) * 1.1 ** np.arange(12)
    y = np.cumsum([0, *heights]) / heights.sum()
    return jaxfv.Mesh.box(np.linspace(0, 1, 13) ** 1.5, y), y


def layers(level, **changes):
    mesh, _ = graded_box()
    surface = jaxfv.FreeSurface(AIR, level, frozen=True)
    problem = jaxfv.Problem(mesh, WATER, support.walls(mesh), gravity=(0, -G), free_surface=surface)
    return problem.replace(**changes)


def stirred(problem):
    """A start that is far from rest, so that the solver has to find it."""
    n, dimension = problem.mesh.n_cells, problem.mesh.dimension
    velocity = 0.01 * np.random.default_rng(0).standard_normal((n, dimension))
    return jaxfv.State(velocity, np.zeros(n), None if problem.free_surface is None else np.zeros(n))


@pytest.mark.parametrize("cut", [0, 0.37], ids=["on a mesh line", "through cells"])
def test_two_layers_stay_at_rest_on_a_graded_mesh(cut):
    y = graded_box()[1]
    level = y[7] + cut * (y[8] - y[7])
    flow = jaxfv.solve(layers(level))
    assert flow.iterations == 0
    assert np.abs(flow.velocity).max() == 0
    water = flow.mesh.cell_volumes @ flow.concentration
    assert water == pytest.approx(level, rel=0.005)
    weight = G * float(flow.mesh.cell_volumes @ flow.cells.density)
    assert -flow.force("bottom", "top")[1] == pytest.approx(weight, rel=1e-12)

    found = jaxfv.solve(flow.problem, initial=stirred(flow.problem))
    assert np.abs(found.velocity).max() < 1e-11 * FALL


@pytest.mark.parametrize("outlets", [["right"], ["right", "bottom"], ["right", "bottom", "top"]])
def test_outlets_share_the_discrete_column_of_two_layers(outlets):
    problem = layers(0.43)
    problem = problem.replace(
        boundaries=problem.boundaries | dict.fromkeys(outlets, jaxfv.Outlet())
    )
    # Not stirred: a stream from one outlet to another would be a steady flow too.
    flow = jaxfv.solve(problem)
    assert flow.history[0] < 1e-14
    assert np.abs(flow.velocity).max() < 1e-11 * FALL


def test_openings_that_do_not_reach_the_surface_have_the_analytic_column():
    problem = (
        layers(0.43).with_boundary("top", jaxfv.Outlet()).with_boundary("bottom", jaxfv.Outlet())
    )
    model = discretise(problem)
    at_rest = model.geometry.on_boundary(
        model.levels.column_on_faces(model.geometry, model.gravity)
    )
    pressure = (at_rest + model.boundary_pressure)[problem.mesh.topology.patch("bottom")]
    np.testing.assert_allclose(pressure, 1000 * G * 0.43, rtol=1e-9)


def test_the_midpoint_source_stirs_two_layers():
    flow = jaxfv.solve(layers(graded_box()[1][7], schemes=jaxfv.Schemes(source=jaxfv.C1())))
    assert np.abs(flow.velocity).max() > 1e-3 * FALL


@pytest.mark.parametrize("kind", ["quads", "triangles", "tetrahedra"])
def test_one_fluid_stays_at_rest_on_a_skewed_mesh(kind):
    mesh = support.tetrahedra(3) if kind == "tetrahedra" else support.unit_box(12)
    mesh = support.jiggled(support.skewed(mesh), 0.015)
    mesh = support.triangulated(mesh) if kind == "triangles" else mesh
    gravity = np.array([3.0, -G, 1.0])[: mesh.dimension]
    problem = jaxfv.Problem(mesh, WATER, support.walls(mesh), gravity=gravity)
    flow = jaxfv.solve(problem, initial=stirred(problem))
    assert np.abs(flow.velocity).max() < 1e-11 * FALL
    exact = 1000 * (mesh.cell_centres @ gravity - gravity.sum() / 2)
    np.testing.assert_allclose(flow.pressure, exact, atol=1e-11 * 1000 * G)


def test_derivatives_are_finite_at_rest_and_in_a_uniform_stream():
    problem = layers(0.43, free_surface=jaxfv.FreeSurface(AIR, 0.43))
    n = problem.mesh.n_cells

    def total(problem, state):
        return jnp.sum(pack(jaxfv.residual(problem, state)) ** 2 + pack(state))

    for speed in 0.0, 1.0:
        state = jaxfv.State(jnp.full((n, 2), speed), jnp.zeros(n), jnp.ones(n))
        leaves = jax.tree.leaves(jax.grad(total, (0, 1))(problem, state))
        assert all(np.isfinite(leaf).all() for leaf in leaves)


def test_mwi_is_what_keeps_the_checkerboard_away(monkeypatch):
    n = 12
    mesh = support.unit_box(n)
    lid = support.walls(mesh, top=jaxfv.Wall(lambda x: (16 * x[0] ** 2 * (1 - x[0]) ** 2, 0)))
    flow = jaxfv.solve(jaxfv.Problem(mesh, jaxfv.Fluid(1.0, 0.05), lid))

    def zigzag(pressure):
        """The share of the pressure that alternates from cell to cell, away from the walls."""
        p = np.asarray(pressure).reshape(n, n)[1:-1, 1:-1]
        return max(np.abs(np.diff(p, 4, axis)).mean() / 16 for axis in (0, 1)) / flow.pressure.std()

    # An infinite A^P switches the MWI term off. The solver's preconditioner needs that term, so
    # these equations are solved densely, by least squares since they are singular.
    monkeypatch.setattr(
        residual,
        "volume_flux",
        lambda m, f, diagonal: continuity.volume_flux(m, f, 1e30 * diagonal),
    )
    model, values = discretise(flow.problem), np.asarray(pack(flow.state))
    without = jax.jit(lambda u: residual.exact_residual.__wrapped__(model, u).ravel())
    jacobian = jax.jit(jax.jacfwd(without))
    for _ in range(5):
        step = np.linalg.lstsq(jacobian(values).reshape(values.size, -1), -without(values))[0]
        values = values + step.reshape(values.shape)
    assert np.abs(without(values)).max() < 1e-10
    assert zigzag(flow.pressure) < 0.01
    assert zigzag(values[:, 2]) > 10 * zigzag(flow.pressure)
