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
from jaxfv.equations.discretisation import discretise
from jaxfv.schemes.convection import face_convection, net_convection


@pytest.mark.parametrize(
    "scheme", [jaxfv.HRIC(), jaxfv.VanAlbada(), jaxfv.BoundedQUICK(), jaxfv.Upwind()]
)
def test_it_is_the_exact_transpose_across_fronts_and_beyond_the_bounds(wave_flow, scheme):
    random = np.random.default_rng(0)
    water = wave_flow.concentration + random.uniform(-0.1, 0.1, wave_flow.mesh.n_cells)
    multiplier = jnp.asarray(random.normal(size=water.shape))
    model = discretise(wave_flow.problem.replace(schemes=jaxfv.Schemes(concentration=scheme)))
    loads = loads_of(adjoint.Force("cylinder", (1, 0)), wave_flow, model)
    flow = background_of(model, replace(wave_flow.state, concentration=water), loads)

    def convected(water):
        field = vof.concentration_field(model, water, flow.flux)
        on_faces = face_convection(model.geometry, flow.flux, model.flux_width, field, scheme)
        return net_convection(model.geometry, flow.flux, field, on_faces)

    (exact,) = jax.jit(lambda: jax.vjp(convected, water)[1](multiplier))()
    np.testing.assert_allclose(jax.jit(adjoint_convection)(flow, multiplier), exact, atol=1e-11)
