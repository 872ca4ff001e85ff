"""Each scheme on fields for which it should be exact, or bounded."""

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxfv
from jaxfv.model.fluids import blend
from jaxfv.schemes import smooth
from jaxfv.schemes.convection import Upstream
from jaxfv.schemes.density_weighting import DensityWeighted
from jaxfv.schemes.gradient import Reconstruction
from jaxfv.schemes.interpolation import difference, linear, reversed_levers
from tests import support


@given(seed=st.integers(0, 10**6), dimension=st.sampled_from([2, 3]))
def test_gradients_and_face_values_are_exact_for_a_linear_field(seed, dimension):
    geometry = support.jiggled(support.unit_box(3, dimension), 0.08, seed).geometry()
    slope = np.random.default_rng(seed).standard_normal(dimension)
    values, reach = geometry.centre @ slope, geometry.on_boundary(geometry.span) / 2
    jump = difference(geometry, values)
    field = Reconstruction.over(geometry, reach)(geometry, values, jump, reach @ slope)
    for gradient in field.gradient, field.face_gradient(geometry):
        np.testing.assert_allclose(gradient, np.broadcast_to(slope, gradient.shape), atol=1e-13)
    np.testing.assert_allclose(field.on_faces(geometry), geometry.face_centre @ slope, atol=1e-13)


def test_linear_leans_to_the_near_cell_and_reversed_levers_to_the_long_one():
    geometry = jaxfv.Mesh.box([0, 1, 4], [0, 1]).geometry()
    values = jnp.array([10.0, 2.0])
    assert linear(geometry, values)[0] == pytest.approx(8)
    assert reversed_levers(geometry, values)[0] == pytest.approx((10 * 0.5 + 2 * 1.5) / 2)


def along_x(value, jump, slope, weight=0.5, normal=(1.0, 0.0)):
    parts = value, jump, (slope, 0.0), (1.0, 0.0), weight, 0.0, normal
    return Upstream(*(jnp.array([part]) for part in parts))


def test_quick_is_exact_for_a_parabola_and_central_for_a_line():
    side = along_x(1.0, jump=2.0 + 3.0, slope=2.0, weight=0.3)  # 1 + 2 x + 3 x^2
    assert jaxfv.QUICK()(side)[0] == pytest.approx(2 * 0.3 + 3 * 0.3**2)
    assert jaxfv.Central()(side)[0] == pytest.approx(5 * 0.3)
    assert jaxfv.Upwind()(side)[0] == 0


@pytest.mark.parametrize(
    ("middle", "face"), [(0.2, 0.4), (0.5, 1.0), (0.8, 1.0), (-0.2, -0.2), (1.3, 1.3)]
)
def test_hric_follows_its_normalised_variable_diagram(middle, face):
    """Muzaferija and Peric's 2 c below 1/2 and 1 above, between c = 0 and 1; else upwind."""
    sharp, side = jaxfv.HRIC(1e-9), along_x(middle, 1 - middle, 0.5)
    assert middle + sharp(side)[0] == pytest.approx(face, abs=1e-7)
    slanted = along_x(middle, 1 - middle, 0.5, normal=(0.5, 0.75**0.5))
    assert sharp(slanted)[0] == pytest.approx(0.5**0.5 * (face - middle), rel=0.01, abs=1e-7)


def test_van_albada_is_second_order_on_a_line_and_upwind_at_a_peak():
    assert jaxfv.VanAlbada(1e-6)(along_x(0.5, 0.2, 0.2))[0] == pytest.approx(0.1)
    assert jaxfv.VanAlbada(1e-6)(along_x(0.5, -0.2, 0.0))[0] == pytest.approx(0, abs=1e-10)


def with_correction(value, correction):
    """Faces on a linear field, where QUICK adds this correction to the upwind cell's value."""
    value, rise = (each.ravel() for each in np.broadcast_arrays(value, 2 * correction))
    x = np.tile([1.0, 0.0], (len(value), 1))
    parts = value, rise, rise[:, None] * x, x, 0.5 + 0 * rise, 0 * rise, x
    return Upstream(*map(jnp.asarray, parts))


def test_bounded_quick_keeps_the_face_value_within_the_bounds_that_quick_leaves():
    near = np.geomspace(1e-9, 0.5, 60)
    values = np.r_[0, near, 1 - near, 1]
    side = with_correction(values[:, None], 5 * np.r_[-near, near][None])
    assert np.ptp(side.value + jaxfv.QUICK()(side)) > 5
    for smoothing in 1e-4, 0.01:
        face = side.value + jaxfv.BoundedQUICK(smoothing)(side)
        assert (face.min(), face.max()) == (0, 1)


@pytest.mark.parametrize("value", [0.1, 0.5, 0.8])
def test_bounded_quick_is_quick_away_from_the_bounds_even_at_a_crest(value):
    slope = value * (1 - value) / 5
    parabola = along_x(value, jump=2.5 * slope, slope=slope, weight=0.3)
    assert jaxfv.BoundedQUICK()(parabola)[0] == pytest.approx(slope * (0.3 + 1.5 * 0.09), rel=3e-4)
    crest = along_x(value, jump=-slope, slope=0.0)
    assert jaxfv.BoundedQUICK()(crest)[0] == pytest.approx(-slope / 4, rel=3e-4)


def test_bounded_quick_treats_the_two_fluids_alike_and_upwinds_their_traces():
    scheme, values = jaxfv.BoundedQUICK(), np.linspace(-0.1, 1.1, 25)
    water, air = with_correction(values, 0.2), with_correction(1 - values, -0.2)
    np.testing.assert_allclose(scheme(water), -scheme(air), atol=1e-14)
    assert 0 < scheme(with_correction(1e-4, 1e-4))[0] < 1e-7
    with pytest.raises(jaxfv.InputError, match="smoothing of BoundedQUICK is zero"):
        jaxfv.BoundedQUICK(0)
    with pytest.raises(jaxfv.InputError, match="momentum scheme must be"):
        jaxfv.Schemes(momentum=scheme)


def weighted(geometry, density, pressure, on_boundary):
    """A density-weighted pressure with Dirichlet values."""
    over = Reconstruction.over(geometry, geometry.on_boundary(geometry.span))
    jumps = difference(geometry, pressure), on_boundary - geometry.next_to_boundary(pressure)
    return DensityWeighted.reconstructed(over, geometry, jnp.asarray(density), pressure, jumps)


def test_a_density_weighted_pressure_gives_water_and_air_the_same_acceleration():
    """Layers of unequal height, in which grad p = 3 rho."""
    geometry = jaxfv.Mesh.box([0, 1, 3], [-3, -1, 0, 0.25, 1]).geometry()

    def density(x):
        return jnp.where(x[:, 1] < 0, 1000.0, 1.0)

    def pressure(x):
        return 3 * density(x) * x[:, 1]

    rho, exact = density(geometry.centre), pressure(geometry.face_centre)
    field = weighted(geometry, rho, pressure(geometry.centre), geometry.on_boundary(exact))
    np.testing.assert_allclose(field.on_faces(geometry), exact, atol=1e-10)
    np.testing.assert_allclose(field.defect(geometry), 0, atol=1e-10)
    for slope in field.slope, field.gradient_integral(geometry) / geometry.volume[:, None]:
        np.testing.assert_allclose(slope / rho[:, None], [[0, 3]] * 8, atol=1e-11)


def test_in_one_fluid_a_density_weighted_pressure_is_exact_for_a_linear_field():
    geometry, slope = support.jiggled(support.unit_box(3, 3), 0.08, 0).geometry(), np.r_[1.0, -2, 3]
    exact, density = geometry.face_centre @ slope, np.full(27, 998.0)
    field = weighted(geometry, density, geometry.centre @ slope, geometry.on_boundary(exact))
    np.testing.assert_allclose(field.on_faces(geometry), exact, atol=1e-13)
    np.testing.assert_allclose(field.slope, [slope] * 27, atol=1e-13)


@given(a=st.floats(-1, 1), b=st.floats(-1, 1))
def test_smooth_minmod_stays_near_minmod_and_adds_no_slope(a, b):
    value = smooth.minmod(a, b, 0.02)
    assert value == pytest.approx(np.median([0, a, b]), abs=0.02)
    assert abs(value) <= min(abs(a), abs(b))


def test_the_pure_fluids_are_exact_even_where_c_overshoots():
    assert blend(jnp.array([-0.2, 0, 0.5, 1, 1.2])).tolist() == [0, 0, 0.5, 1, 1]
