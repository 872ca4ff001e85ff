"""A hydrofoil and a ship on small meshes, beside linear theory and towing tanks."""

import numpy as np
import pytest

import adjoint
import jaxfv
from benchmarks.ship.foil import WAVELENGTH, train
from benchmarks.ship.gmsh_foil import CHORD, gmsh_foil
from tests import ships
from tests.test_jaxfv.test_meshes.others_code import require_gmsh


def test_duncans_foil_makes_waves_of_the_linear_length_that_end_in_the_damping_zone():
    flow = jaxfv.solve(jaxfv.load_problem("hydrofoil", cells=2500))
    assert flow.iterations <= 80
    assert flow.history[-1] < 1e-10
    assert -1e-6 < flow.concentration.min() < flow.concentration.max() < 1 + 1e-6

    x = np.linspace(0.5, 6.5, 601)
    elevation = np.asarray(flow.elevation(x))
    rising = x[1:][(elevation[:-1] < 0) & (elevation[1:] >= 0)]
    assert np.diff(rising) == pytest.approx([2 * np.pi * 0.567**2] * 2, rel=0.05)
    at_outlet = flow.elevation(np.linspace(9, 10.4, 30))
    assert np.ptp(at_outlet) < 0.1 * np.ptp(elevation)


@pytest.mark.slow
@pytest.mark.parametrize("depth", [0.783, 0.911])
def test_where_duncans_waves_broke_no_flow_is_returned(tmp_path, depth):
    """At the first depth this coarse mesh has a steady solution, and at the second it has none."""
    problem = ships.load(tmp_path, ships.case_text("hydrofoil", depth=depth), 1500)
    with pytest.raises(jaxfv.ConvergenceError, match="likely cause: breaking waves"):
        jaxfv.solve(problem)


@pytest.mark.slow
def test_on_gmshs_triangles_in_metres_the_waves_have_the_linear_length(tmp_path):
    require_gmsh()
    flow = jaxfv.solve(jaxfv.load_problem(gmsh_foil(tmp_path, size=0.055)))
    assert flow.iterations <= 80
    assert flow.history[-1] < 1e-10
    assert train(flow, CHORD).wavelength == pytest.approx(WAVELENGTH, rel=0.05)
    assert flow.elevation(np.array([-3 * CHORD])) == pytest.approx(0, abs=0.01 * CHORD)


@pytest.mark.slow
def test_without_a_surface_a_cambered_foil_has_the_lift_of_thin_aerofoil_theory(tmp_path):
    """The mean line of NACA4412 has no lift at -4.15 degrees. Thickness and viscosity offset."""
    text = ships.unbounded_foil_text(section='"NACA4412"', angle=2, viscosity=1000 / 3e6)
    flow = jaxfv.solve(ships.load(tmp_path, text, 3000))
    assert flow.force("foil")[1] / 500 == pytest.approx(2 * np.pi * np.radians(6.15), rel=0.06)
    assert np.median(flow.y_plus("foil")) == pytest.approx(1, rel=0.5)


@pytest.fixture(scope="module")
def hull():
    return jaxfv.solve(jaxfv.load_problem("wigley-hull", cells=5000))


@pytest.mark.slow
def test_wigleys_hull_has_the_friction_of_the_ittc_line_and_tokyos_waves(hull):
    """At Fn 0.316 the University of Tokyo measured Cw = 1.53e-3, and a crest of 0.33 U^2 / 2 g."""
    assert hull.iterations <= 80
    assert hull.history[-1] < 1e-10
    resistance, ittc = hull.resistance("hull"), 0.075 / (np.log10(3.9e6) - 2) ** 2
    assert resistance.cf == pytest.approx(ittc, rel=0.12)
    assert resistance.ct == pytest.approx(ittc + 1.53e-3, rel=0.12)
    profile = hull.wave_profile("hull")
    assert profile.elevation.max() == pytest.approx(0.33 * 0.316**2 / 2, rel=0.3)
    assert profile.distance[profile.elevation.argmax()] < 0.15


@pytest.mark.slow
def test_the_hulls_gradients_with_respect_to_shape_and_speed_are_exact(hull):
    drag, step = adjoint.Force("hull", (1, 0, 0)), 1e-5
    result = adjoint.discrete(hull, drag)
    assert adjoint.sensitivity_check(result).relative_error < 1e-5

    def drag_at(speed):
        problem = hull.problem.with_boundary("inlet", jaxfv.Inlet((speed, 0, 0)))
        return float(drag(jaxfv.solve(problem, initial=hull)))

    difference = (drag_at(1 + step) - drag_at(1 - step)) / (2 * step)
    assert result.gradient.boundaries["inlet"].velocity[0] == pytest.approx(difference, rel=1e-5)
