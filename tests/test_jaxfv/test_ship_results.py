"""Resistance, wetted area and wave profile, for fields whose answers are known."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import meshio
import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxfv
from jaxfv.io import write_surface
from jaxfv.results import bodies_of
from tests import ships
from tests.support import AIR, WATER, tetrahedra


@pytest.fixture(scope="module")
def half():
    return ships.hull_mesh()


@pytest.mark.parametrize("placing", ships.PLACINGS.values(), ids=ships.PLACINGS)
def test_a_hull_reads_the_same_wherever_it_lies(half, placing):
    flow, length = ships.in_wave(half, placing, ambient=1e5), placing.length
    found, along = flow.resistance("hull"), np.array(placing.turn[0])
    assert found.wetted_area_at_rest == pytest.approx(ships.AREA / 2 * length**2, rel=2e-3)
    x = np.linspace(-0.5, 0.5, 1001)
    risen = ships.wave(x, ships.half_breadth(x, 0)).mean() * length**2
    assert found.wetted_area - found.wetted_area_at_rest == pytest.approx(risen, rel=0.15)
    drag = float(flow.force("hull") @ along)
    assert found.friction + found.pressure == pytest.approx(drag, rel=1e-14)
    assert found.ct == pytest.approx(drag / (2000 * float(found.wetted_area_at_rest)))
    assert found.cf + found.cp == pytest.approx(float(found.ct))
    assert found.cp == pytest.approx(float(ships.in_wave(half).resistance("hull").cp))

    profile = flow.wave_profile("hull")
    x, y, z = placing.to_hull(profile.position).T
    assert (x[0], x[-1]) == pytest.approx((-0.5, 0.5))
    assert (np.diff(x) >= -1e-12).all()
    assert (profile.side == 1).all()
    assert profile.distance / length == pytest.approx(x + 0.5)
    in_first_cells = ships.wave(x, y + 0.018)
    assert profile.elevation / length == pytest.approx(in_first_cells, abs=0.04 * ships.HEIGHT)
    assert y == pytest.approx(ships.half_breadth(x, z), abs=5e-4)

    ax = jaxfv.plot.waves(flow, Figure().subplots())
    corners = np.tile(np.array(placing.origin, float), (2, 1))
    corners[:, "xyz".index(ax.get_xlabel())] = ax.get_xlim()
    corners[:, "xyz".index(ax.get_ylabel())] = ax.get_ylim()
    assert placing.to_hull(corners)[:, :2].ravel() == pytest.approx([-0.75, -0.6, 1, 0.6])


def test_a_hull_may_reach_an_open_lid_but_a_floor_is_no_body(half):
    mesh = half.with_patches({"lid": lambda x: x[2] > 0.0999, "floor": lambda x: x[2] < -0.2999})
    problem = ships.in_wave(mesh).problem.with_boundary("lid", jaxfv.Outlet())
    assert bodies_of(problem.with_boundary("floor", jaxfv.Wall())) == ("hull",)


def test_a_whole_hull_has_two_sides_from_stem_to_stern():
    profile = ships.in_wave(ships.hull_mesh(is_whole=True)).wave_profile("hull")
    starboard, port = (profile.position[profile.side == side] for side in (1, -1))
    assert starboard == pytest.approx(port * [[1, -1, 1]])
    assert starboard[[0, -1], 0] == pytest.approx([-0.5, 0.5])
    assert (starboard[1:-1, 1] > 0).all()
    assert len(profile.segments) == len(profile.side) - 2


def test_the_wetted_area_at_rest_grows_with_the_level_by_the_waterlines_length(half):
    flow = ships.in_wave(half)

    def area(level):
        surface = jaxfv.FreeSurface(flow.problem.free_surface.above, level)
        moved = replace(flow, problem=flow.problem.replace(free_surface=surface))
        return moved.resistance("hull").wetted_area_at_rest

    parabola = np.sqrt(1.04) / 2 + np.arcsinh(0.2) / 0.4
    slope = jax.grad(area)(0.01)
    assert slope == pytest.approx(parabola, rel=1e-4)
    assert slope == pytest.approx(float(area(0.0101) - area(0.0099)) / 2e-4, rel=1e-8)


def test_the_surface_on_tetrahedra_is_one_sheet_that_faces_up(tmp_path):
    mesh = tetrahedra(5)
    ends = {"left": jaxfv.Inlet((1, 0, 0)), "right": jaxfv.Outlet()}
    problem = jaxfv.Problem(
        mesh,
        WATER,
        dict.fromkeys(mesh.patches, jaxfv.Wall()) | ends,
        gravity=(0, 0, -1),
        free_surface=jaxfv.FreeSurface(AIR, 0.43),
    )
    water = 1 - mesh.cell_centres[:, 2]
    state = jaxfv.State(jnp.zeros((mesh.n_cells, 3)), 0 * water, water + 0.01)
    flow = jaxfv.Flow(problem, state, jnp.ones((1, 6)), jaxfv.Newton())
    assert flow.resistance("bottom").wetted_area_at_rest == pytest.approx(0.43)
    assert np.isnan(flow.resistance("front").ct)
    assert flow.wave_profile("front").elevation.size == 0
    assert flow.wave_profile("bottom").elevation == pytest.approx(0.08)

    write_surface(tmp_path / "surface.vtu", flow)
    surface = meshio.read(tmp_path / "surface.vtu")
    triangles = surface.cells_dict["triangle"]
    a, b, c = surface.points[triangles.T]
    assert np.cross(b - a, c - a)[:, 2].sum() / 2 == pytest.approx(1, abs=0.03)  # less corners
    assert np.median(surface.point_data["elevation"]) == pytest.approx(0.08, abs=5e-3)
    edges = np.column_stack([triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()])
    assert len(surface.points) - len(np.unique(np.sort(edges), axis=0)) + len(triangles) == 1


def test_couette_flow_has_only_friction_and_needs_an_inflow():
    mesh = jaxfv.Mesh.box([0, 1, 3], [0, 0.5, 1])
    sides = {"left": jaxfv.Outlet(), "right": jaxfv.Inlet(lambda x: (-x[1], 0))}
    sides |= {"bottom": jaxfv.Wall(), "top": jaxfv.Wall((-1, 0))}
    problem = jaxfv.Problem(mesh, jaxfv.Fluid(1.0, 2.0), sides)
    state = jaxfv.State(mesh.cell_centres[:, ::-1] * jnp.array([[-1, 0]]), jnp.zeros(4))
    flow = jaxfv.Flow(problem, state, jnp.ones((1, 4)), jaxfv.Newton())
    found = flow.resistance("bottom")
    assert (found.friction, found.pressure, found.wetted_area) == pytest.approx((6, 0, 3))
    assert found.ct is None
    with pytest.raises(jaxfv.InputError, match="3D"):
        flow.wave_profile("bottom")
    with pytest.raises(jaxfv.InputError, match="inflow"):
        replace(flow, problem=problem.with_boundary("right", jaxfv.Wall())).resistance("bottom")
