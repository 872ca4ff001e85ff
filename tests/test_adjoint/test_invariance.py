"""What must not matter does not: the cells' numbers, the frame and the units. Seeded."""

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import adjoint
import jaxfv
from jaxfv.mesh.outlines import polygons
from tests import support

SEEDS = st.integers(0, 2**32 - 1)
FACTORS = st.floats(-3, 3).map(lambda power: 10**power)


def drag_and_gradient(flow, direction=(1, 0)):
    result = adjoint.discrete(flow, adjoint.Force("bottom", direction), design=())
    return result.value, np.asarray(result.gradient.mesh.points)


@pytest.fixture(scope="module")
def original():
    """Two fluids over a bump, on triangles."""
    flow = jaxfv.solve(support.bump_channel("triangles"))
    return flow.problem, *drag_and_gradient(flow)


def rebuilt(mesh, points, renumbered, order):
    cells = polygons(mesh.topology).values.reshape(-1, 3)
    faces = mesh.topology.boundary.values.reshape(-1, 2)
    patches = {name: renumbered[faces[span]] for name, span in mesh.topology.patches.items()}
    return jaxfv.Mesh.from_cells(points, renumbered[cells][order], patches)


def assert_same(found, value, gradient):
    assert found[0] == pytest.approx(value, rel=1e-8)
    np.testing.assert_allclose(found[1], gradient, atol=1e-7 * np.abs(gradient).max())


@settings(max_examples=3)
@given(seed=SEEDS)
def test_renumbering_cells_and_points(original, seed):
    (problem, value, gradient), random = original, np.random.default_rng(seed)
    mesh = problem.mesh
    old = random.permutation(len(mesh.points))
    shuffled = rebuilt(mesh, mesh.points[old], np.argsort(old), random.permutation(mesh.n_cells))
    found = drag_and_gradient(jaxfv.solve(problem.replace(mesh=shuffled)))
    assert_same(found, value, gradient[old])


@pytest.mark.parametrize("hand", [1, -1], ids=["rotating", "mirroring"])
@settings(max_examples=2)
@given(angle=st.floats(0.1, 6.2))
def test_turning_the_mesh(original, hand, angle):
    problem, value, gradient = original
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]) * (1, hand)
    mesh = problem.mesh
    turned = rebuilt(mesh, mesh.points @ turn, np.arange(len(mesh.points)), slice(None))
    problem = problem.replace(mesh=turned, gravity=problem.gravity @ turn)
    flow = jaxfv.solve(problem.with_boundary("left", jaxfv.Inlet(turn[0])))
    assert_same(drag_and_gradient(flow, turn[0]), value, gradient @ turn)


@settings(max_examples=3)
@given(length=FACTORS, speed=FACTORS, density=FACTORS)
def test_changing_units_and_the_fluxes_balance(original, length, speed, density):
    problem, value, gradient = original

    def scaled(fluid):
        return jaxfv.Fluid(fluid.density * density, fluid.viscosity * density * speed * length)

    flow = jaxfv.solve(
        problem.with_points(length * problem.mesh.points)
        .with_boundary("left", jaxfv.Inlet((speed, 0)))
        .replace(
            fluid=scaled(support.WATER),
            free_surface=jaxfv.FreeSurface(scaled(support.AIR), 1.25 * length),
            gravity=problem.gravity * speed**2 / length,
        )
    )
    stress = density * speed**2
    assert_same(drag_and_gradient(flow), value * stress * length, gradient * stress)
    faces = flow.boundary(*flow.mesh.patches)
    leaving = jnp.stack([faces.flux, faces.flux * faces.concentration]).sum(axis=1)
    assert np.abs(leaving).max() < 1e-10 * speed * length
