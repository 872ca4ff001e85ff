"""The benchmarks of docs/verification.md, held to their bounds."""

import numpy as np
import pytest

import adjoint
import jaxfv
from benchmarks.verification import cavities, cylinders, manufactured, orders, step, waves
from benchmarks.verification.page import order

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("family", "far_field"),
    [("graded quadrilaterals", True), *((name, False) for name in orders.FAMILIES)],
)
def test_the_manufactured_flow_converges_at_its_order(family, far_field):
    make, sizes = orders.FAMILIES[family]
    errors = np.transpose([manufactured.errors_on(make(n), far_field=far_field) for n in sizes])
    velocity, pressure, scalar = (order(each, sizes, dimension=1) for each in errors)
    print(velocity, pressure, scalar)
    assert min(velocity, scalar) >= (1.7 if "irregular" in family else 1.9)
    assert pressure >= (1.0 if "irregular" in family else 1.5)


def test_schaefer_and_tureks_plane_cylinder_with_ad_and_with_e3():
    (coarse, coarse_flow), (fine, fine_flow) = map(cylinders.plane, (11_000, 45_000))
    exact, cells = cylinders.PLANE, [flow.mesh.n_cells for flow in (coarse_flow, fine_flow)]
    assert fine.drag == pytest.approx(exact.drag, abs=4e-4)
    assert fine.lift == pytest.approx(exact.lift, rel=0.01)
    assert fine.pressure_difference == pytest.approx(exact.pressure_difference, rel=0.003)
    assert fine[3:] == pytest.approx(exact[3:], rel=0.0015)
    assert order([coarse.drag - exact.drag, fine.drag - exact.drag], cells) >= 1.8
    by_hand = adjoint.continuous(fine_flow, adjoint.Force("cylinder", (1, 0), reference=0.002))
    print(by_hand.normal_derivative)
    assert by_hand.normal_derivative == pytest.approx(exact.by_radius, rel=0.01)


def test_schaefer_and_tureks_cylinder_in_3d():
    result, error = cylinders.spatial(8_000)
    print(result.value, error)
    assert result.value == pytest.approx(cylinders.SPATIAL_DRAG, rel=0.02)
    assert error < 1e-6


@pytest.mark.parametrize("reynolds", cavities.EXTREMA)
def test_the_lid_driven_cavitys_extrema(reynolds):
    found = cavities.extrema(cavities.lid_driven(reynolds, 128))
    np.testing.assert_allclose(found, cavities.EXTREMA[reynolds], rtol=0.01)


def test_the_heated_cavity_at_a_rayleigh_number_of_a_million():
    found = cavities.nusselt(cavities.heated(1e6, 96))
    assert found == pytest.approx(cavities.NUSSELT[1e6], rel=0.01)


@pytest.mark.usefixtures("optimised")
def test_gartlings_step_reattaches_where_it_should():
    found = step.places(jaxfv.solve(jaxfv.load_problem("backward-step")))
    np.testing.assert_allclose(found, list(step.PLACES.values()), rtol=0.02)


@pytest.mark.parametrize("corner", [(1, 40, 1.5), (1000, 1, 0.5), (1000, 40, 0.75)])
def test_a_free_surface_converges_from_cold_at_the_ends_of_its_range(corner):
    assert waves.is_sound(jaxfv.solve(waves.variant(4, *corner)))
