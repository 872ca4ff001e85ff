"""The hand-derived adjoint where turbulence meets a free surface."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import adjoint
import jaxfv
from adjoint.exact import frozen
from adjoint.hand_derived.background import adjoint_fields, background_of
from adjoint.hand_derived.concentration import adjoint_compression, adjoint_convection
from adjoint.hand_derived.loads import loads_of
from adjoint.hand_derived.mwi import excess_field
from jaxfv.equations import vof
from jaxfv.results import as_solved
from jaxfv.schemes import difference

pytestmark = pytest.mark.slow

DRAG = adjoint.Force("foil", (1, 0), reference=500.0)


@pytest.fixture(scope="module")
def foil():
    return jaxfv.solve(jaxfv.load_problem("hydrofoil", cells=3_000))


@pytest.fixture(scope="module")
def background(foil):
    model, gauge = as_solved(mean := frozen(foil))
    return background_of(model, gauge, loads_of(DRAG, mean, model))


def test_the_adjoint_pressure_is_interpolated_as_the_flows_is(background):
    geometry, state = background.geometry, background.state
    own = background.fields.excess_pressure
    hand = excess_field(
        background,
        adjoint_fields(background, state),
        difference(geometry, state.pressure) - own.jump,
    )
    inside = np.asarray(background.model.placed.centre[:, 0]) < 3  # the outlets' conditions differ
    found, expected = (each.gradient_integral(geometry)[inside] for each in (hand, own))
    np.testing.assert_allclose(found, expected, atol=1e-9 * np.abs(expected).max())


def test_the_volume_fractions_transport_is_transposed_with_its_compression(background):
    model, geometry, water = background.model, background.geometry, background.state.concentration
    multiplier = jnp.asarray(np.random.default_rng(0).normal(size=water.shape))

    def transported(water):
        field = vof.concentration_field(model, water, background.flux)
        return vof.transport(model, field, background.flux)

    (exact,) = jax.jit(lambda: jax.vjp(transported, water)[1](multiplier))()
    diffusive = vof.diffusive_conductance(model) * difference(geometry, multiplier)
    hand = jax.jit(adjoint_convection)(background, multiplier) - geometry.outflow(diffusive)
    compression = adjoint_compression(background, multiplier)[0]
    np.testing.assert_allclose(hand + compression, exact, atol=1e-11)


def test_all_variants_converge_and_e4_is_nearest_to_the_frozen_adjoint(foil):
    study = adjoint.compare(foil, DRAG, differences=False)
    *others, e4 = (study.methods[name].from_frozen for name in ("E1", "E2", "E3", "E4"))
    assert e4 < min(others) / 2
