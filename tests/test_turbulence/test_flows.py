"""Turbulent flows beside NASA's values, and their gradients beside central differences."""

import jax.numpy as jnp
import meshio
import numpy as np
import pytest

import adjoint
import jaxfv
from benchmarks.turbulence import problems
from benchmarks.turbulence.differences import gradient_errors
from benchmarks.turbulence.hybrid import write_hybrid_aerofoil
from benchmarks.turbulence.problems import MODELS, STATION, friction, growing, lift_and_drag
from jaxfv.cases.wall_resolved import naca0012
from tests.test_full_size import command
from tests.test_public_meshes import FOLDER

pytestmark = pytest.mark.slow
each_model = pytest.mark.parametrize("model", MODELS)
EXACT = 1e-6  # the central differences themselves are good to about 1e-7


@pytest.mark.parametrize(("model", "nasa"), [("SA", 2.7266e-3), ("SST", 2.6912e-3)])
def test_a_plate_has_nasas_friction_at_any_y_plus_and_the_law_of_the_wall(model, nasa):
    flows = {y: jaxfv.solve(problems.plate(problems.plate_mesh(y), model)) for y in (0.5, 5, 100)}
    cf = [friction(flow, STATION) for flow in flows.values()]
    assert cf[0] == pytest.approx(nasa, rel=0.009)
    assert cf == pytest.approx([nasa] * 3, rel=0.029)
    y_plus, speed = np.array([2, 100]), np.sqrt(cf[0] / 2)
    at = flows[0.5].at(np.column_stack([[STATION] * 2, y_plus * 2e-7 / speed]))
    np.testing.assert_allclose(at.velocity[:, 0] / speed, [2, np.log(100) / 0.41 + 5], rtol=0.005)
    np.testing.assert_allclose(at.wall_distance, at.position[:, 1])
    stress = (at.viscosity + at.eddy_viscosity) * at.velocity_gradient[:, 0, 1]
    np.testing.assert_allclose(stress, speed**2, rtol=0.02)


@each_model
def test_a_quiet_stream_turns_turbulent_in_a_first_cell_that_is_thicker_than_the_layer(model):
    """If it stayed laminar, an aerofoil on such a mesh would stall at half its angle."""
    flow = jaxfv.solve(problems.plate(problems.plate_mesh(1000), model))
    at = flow.at((0.3, 1000 / (5e6 * 0.0369)))
    assert at.eddy_viscosity / at.viscosity > 0.9 * 0.41 * 1000


@each_model
def test_on_gmshs_hybrid_mesh_with_wall_functions_the_gradients_are_exact(model, tmp_path):
    mesh = jaxfv.read_mesh(write_hybrid_aerofoil(tmp_path / "foil.msh", 1e-3, 0.045))
    problem = problems.aerofoil(mesh, model, angle=4, reynolds=3e6)
    flow = jaxfv.solve(problem)
    assert 30 < np.median(flow.y_plus("airfoil")) < 100
    assert lift_and_drag(flow)[0] == pytest.approx(0.44, rel=0.075)  # 0.11 a degree
    errors = gradient_errors(flow, adjoint.Force("airfoil", problems.stream(4)), problems.stream, 4)
    assert errors == pytest.approx({"shape": 0, "viscosity": 0, "angle": 0}, abs=EXACT)


def test_in_3d_under_a_free_surface_the_gradients_are_exact():
    """A bump on the resolved floor of a flume, with SST, in SI units."""
    y = np.append(0.5 * growing(1e-4, 14), np.linspace(0.5, 1.5, 7)[1:])
    box = jaxfv.Mesh.box(np.linspace(-2, 3, 11), y, np.linspace(0, 1, 4))
    x, y, z = box.points.T
    rise = 0.04 * jnp.exp(-(x**2) - (z - 0.3) ** 2) * (1 - y / 1.5)
    boundaries = dict.fromkeys(box.patches, jaxfv.Slip())
    boundaries |= {"left": jaxfv.Inlet([1, 0, 0]), "right": jaxfv.Outlet(), "bottom": jaxfv.Wall()}
    problem = jaxfv.Problem(
        box.with_points(box.points.at[:, 1].add(rise)),
        jaxfv.Fluid(998, 1e-3),
        boundaries,
        gravity=[0, -9.81, 0],
        free_surface=jaxfv.FreeSurface(jaxfv.Fluid(1.2, 1.8e-5), 1.0),
        turbulence=jaxfv.KOmegaSST(intensity=0.02),
    )
    flow, drag = jaxfv.solve(problem), adjoint.Force("bottom", (1, 0, 0))
    prandtl = 0.027 / 4.75e6 ** (1 / 7)  # Cf by the one-seventh law, 4.75 m behind the inlet
    assert friction(flow, 2.75, "bottom") / 998 == pytest.approx(prandtl, rel=0.15)
    errors = gradient_errors(flow, drag)
    assert errors == pytest.approx({"shape": 0, "viscosity": 0}, abs=EXACT)


@pytest.mark.skipif(not FOLDER.is_dir(), reason="JAXFV_MESHES names no folder")
def test_nasas_aerofoil_has_its_lift_and_errs_towards_more_drag():
    mesh = jaxfv.read_mesh(FOLDER / "nasa/naca0012_225x65.su2")
    flow = jaxfv.solve(problems.aerofoil(mesh, "SA"))
    lift, drag = lift_and_drag(flow)
    assert flow.iterations <= 20
    assert lift == pytest.approx(1.079, rel=0.002)
    assert 0.0123 < drag < 0.0147


@pytest.mark.usefixtures("kept_code")
def test_the_command_reports_y_plus_and_measures_what_freezing_costs(tmp_path):
    data = command(tmp_path, "compare", "naca0012", "--cells", "2500", "--no-differences")
    assert 0.0123 < data["objective"] < 0.025
    assert 0 < data["y_plus"]["airfoil"]["min"] < data["y_plus"]["airfoil"]["max"] < 3
    methods = data["methods"]
    assert methods["frozen"]["from_frozen"] == 0
    assert 0.16 < methods["frozen"]["error"] < 0.19
    assert methods["e4"]["from_frozen"] < methods["e3"]["from_frozen"] < 0.76
    assert methods["e1"]["error"] == pytest.approx(methods["e3"]["error"], rel=1e-6)
    walls = meshio.read(tmp_path / "naca0012-results" / "walls.vtu").cell_data
    assert walls["y_plus"][0].max() == data["y_plus"]["airfoil"]["max"]


@each_model
@pytest.mark.parametrize("reynolds", [1e6, 1e7])
def test_near_stall_the_boundary_layer_is_not_held_back_until_it_separates(model, reynolds):
    flow = jaxfv.solve(problems.aerofoil(naca0012(8000), model, 15, reynolds))
    assert flow.iterations <= 45
    assert lift_and_drag(flow)[0] > 1.2
