"""The hand-derived adjoint of the concentration's schemes is their transpose."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import adjoint
import jaxfv
from adjoint.hand_derived.background import background_of
from adjoint.hand_derived.concentration import adjoint_convection
from adjoint.hand_derived.loads import loads_of
from jaxfv.equations import vof
from jaxfv.equations.assembly import discretise
from jaxfv.schemes.convection import face_convection, net_convection
from tests import support


def assert_exact_transpose(given, wall, scheme):
    random = np.random.default_rng(0)
    water = given.concentration + random.uniform(-0.1, 0.1, given.mesh.n_cells)
    multiplier = jnp.asarray(random.normal(size=water.shape))
    model = discretise(given.problem.replace(schemes=jaxfv.Schemes(concentration=scheme)))
    loads = loads_of(adjoint.Force(wall, (1, 0)), given, model)
    flow = background_of(model, replace(given.state, concentration=water), loads)

    def convected(water):
        field = vof.concentration_field(model, water, flow.flux)
        on_faces = face_convection(model.geometry, flow.flux, model.flux_width, field, scheme)
        return net_convection(model.geometry, flow.flux, field, on_faces)

    (exact,) = jax.jit(lambda: jax.vjp(convected, water)[1](multiplier))()
    np.testing.assert_allclose(jax.jit(adjoint_convection)(flow, multiplier), exact, atol=1e-11)


@pytest.mark.parametrize("scheme", [jaxfv.HRIC(), jaxfv.VanAlbada(), jaxfv.Upwind()])
def test_it_is_the_exact_transpose_across_fronts_and_beyond_the_bounds(wave_flow, scheme):
    assert_exact_transpose(wave_flow, "cylinder", scheme)


@pytest.mark.parametrize("smoothing", [0.01, 0.2])
def test_so_it_is_for_bounded_quick_on_a_graded_mesh_without_skewness(smoothing):
    """The hand-derived adjoint holds QUICK's skewness correction constant."""
    mesh = jaxfv.Mesh.box(np.geomspace(1, 9, 13), np.geomspace(1, 3, 9) - 1)
    problem, (x, y) = support.over_a_bump(mesh).with_points(mesh.points), mesh.cell_centres.T
    velocity = jnp.column_stack([1 + 0 * x, jnp.sin(2 * x) / 2])
    state = jaxfv.State(velocity, 0 * x, jnp.clip(1.5 - y + jnp.cos(x) / 3, 0, 1))
    flow = jaxfv.Flow(problem, state, jnp.ones((1, 5)), jaxfv.Newton())
    assert_exact_transpose(flow, "bottom", jaxfv.BoundedQUICK(smoothing))
