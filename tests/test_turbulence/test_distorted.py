"""Distorted cells converge with default settings, and good ones do not feel the safeguards."""

import csv
import json

import jax.numpy as jnp
import numpy as np
import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

import jaxfv
from adjoint.cli import app
from benchmarks.robustness.renumbering import renumbered
from jaxfv.equations import discretise, volume_flux
from jaxfv.equations.fields import reconstruct
from jaxfv.equations.turbulence.spalart_allmaras import C_B2, _square_weights
from jaxfv.mesh.distortion import with_safeguards
from jaxfv.mesh.summary import distorted_cells
from tests import bodies, support

MODELS = {"SA": jaxfv.SpalartAllmaras, "SST": jaxfv.KOmegaSST}
CASE = """[mesh]
file = "hill.msh"
[fluid]
density = 1.2
viscosity = 1.8e-5
[turbulence]
model = "spalart-allmaras"
intensity = 0.01
[boundary]
left = { type = "inlet", velocity = [20, 0, 0] }
right = { type = "outlet" }
back = { type = "wall" }
bottom = { type = "slip" }
top = { type = "slip" }
front = { type = "slip" }
[objective]
type = "force"
patches = ["back"]
direction = [1, 0, 0]
"""


def hill(model="SA", mesh=None):
    return bodies.over_a_hill(mesh or bodies.broken_layer(), MODELS[model](intensity=0.01))


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    jaxfv.write_mesh("hill.msh", bodies.broken_layer())
    (tmp_path / "hill.toml").write_text(CASE)

    def run(*arguments):
        result = CliRunner().invoke(app, [*arguments, "--json"])
        return result.exit_code, json.loads(result.stdout)

    return run


@pytest.mark.parametrize("model", MODELS)
def test_ragged_layers_converge_without_a_spurious_jet(model):
    for seed in range(3):
        mesh = bodies.broken_layer(seed=seed)
        assert len(distorted_cells(mesh)) > 5
        flow = jaxfv.solve(hill(model, mesh))
        assert flow.iterations <= 30
        assert np.linalg.norm(flow.velocity, axis=1).max() < 1.6 * 20


def test_the_cells_order_changes_neither_the_flow_nor_the_steps():
    mesh = bodies.broken_layer()
    first, other = (jaxfv.solve(hill(mesh=each)) for each in (mesh, renumbered(mesh, seed=0)))
    assert not np.allclose(first.velocity, other.velocity)
    np.testing.assert_allclose(other.force("back"), first.force("back"), rtol=1e-8)
    assert abs(other.iterations / first.iterations - 1) < 0.2


def test_its_gradient_passes_the_check_and_has_a_smoothed_map(command, tmp_path):
    status, data = command("gradient", "hill.toml", "--check")
    assert status == 0
    assert data["check"]["relative_error"] < 1e-6
    with (tmp_path / "hill-results/sensitivity.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    exact, smoothed = (
        np.array([row[n] for row in rows], float) for n in ("sensitivity", "smoothed")
    )
    assert 0 < smoothed.std() < exact.std() / 2
    assert imread(tmp_path / "hill-results/flow.png").std() > 0.05


@pytest.mark.slow
def test_five_steps_lower_its_drag(command):
    status, data = command("optimize", "hill.toml", "--steps", "5")
    assert status == 0
    assert data["steps"] == 5
    assert data["final"] < 0.95 * data["initial"]


def test_the_mesh_command_measures_the_boundary_faces(command, tmp_path):
    sheared = jaxfv.Mesh.box([0, 1, 2], [0, 1])
    jaxfv.write_mesh(
        tmp_path / "sheared.msh",
        sheared.with_points(sheared.points @ jnp.array([[1, 0], [1, 1.0]])),
    )
    quality = command("mesh", "sheared.msh")[1]["quality"]
    assert quality["boundary_non_orthogonality"]["max"] == pytest.approx(45)
    assert quality["boundary_skewness"]["max"] == pytest.approx(0.5)
    assert command("mesh", "hill.msh")[1]["distorted_cells"] > 5


GOOD = {
    "flat cells": lambda: jaxfv.Mesh.box([0, 1, 2, 3], np.append(0, np.geomspace(1e-6, 1, 40))),
    "skewed": lambda: support.skewed(support.unit_box(6, 3)),
    "triangles": lambda: support.triangulated(support.jiggled(support.unit_box(12), 0.02)),
    "tetrahedra": lambda: support.skewed(support.tetrahedra(4)),
}


@pytest.mark.parametrize("name", GOOD)
def test_good_cells_keep_their_whole_gradient_and_their_distances(name):
    geometry = with_safeguards(GOOD[name]().geometry())
    assert (geometry.trust == 1).all()
    assert not geometry.padding.any()


def notched(depth):
    """A step in a wall, so shallow that its cell's centre is nearly in the plane of its tread."""
    points = [(0, 0), (1, 0), (1, depth), (2, depth), (2, 1), (0, 1), (2, 2), (0, 2)]
    return jaxfv.Mesh.from_cells(points, [[0, 1, 2, 3, 4, 5], [5, 4, 6, 7]])


@pytest.mark.parametrize("depth", [0.58, 2 - np.sqrt(2), 0.59])
def test_a_face_whose_plane_meets_its_cells_centre_has_a_bounded_conductance(depth):
    geometry = notched(depth).geometry()
    assert np.abs(geometry.conductance).max() > 100
    conductance = with_safeguards(geometry).conductance
    assert 0 < conductance.min() < conductance.max() < 10


def test_a_cell_that_is_truly_folded_is_still_refused():
    with pytest.raises(jaxfv.InputError, match="partly inverted"):
        notched(0.8)


def test_diffusion_never_steepens_a_peak_of_nu_tilde():
    geometry = discretise(hill(mesh=jaxfv.Mesh.box([0, 1], [0, 1], [0, 9, 10, 12, 13]))).geometry
    weight, (owner, _) = np.asarray(geometry.weight), _square_weights(geometry)
    inner = slice(geometry.n_interior)
    assert (1 - (1 + C_B2) * weight[inner]).min() < -0.4
    assert (1 - weight - C_B2 * owner)[inner].min() > -0.005


def test_dissipation_spares_a_resolved_velocity_and_acts_on_a_jump():
    mesh = jaxfv.Mesh.box(*[np.linspace(0, 1, 9)] * 3)
    model, z = discretise(hill(mesh=mesh)), mesh.cell_centres[:, 2]
    middle = np.all(np.abs(model.placed.face_centre - 0.5) < 0.3, axis=1)

    def largest(speed):
        velocity, nothing = jnp.column_stack([speed, 0 * z, 0 * z]), jnp.zeros(len(z))
        state = jaxfv.State(velocity, nothing, turbulence={"nu_tilde": nothing})
        return reconstruct(model, state).dissipation[middle].max() / (1.2 * 20 / 64)

    assert largest(20 * np.cos(z)) == 0
    assert largest(1 + 0.1 * z) == 0  # slow, but orderly
    # Dead water, whose jumps of 1% of the stream's speed are below the sensor's threshold.
    assert largest(0.1 * (-1) ** np.floor(8 * z)) == pytest.approx(0.01, rel=0.1)
    assert largest(20.0 * (z > 0.5)) == pytest.approx(0.3 * 0.5, rel=0.15)


def test_the_airs_acceleration_drives_no_flux_of_water():
    """Half of it would run towards the higher pressure, and leave a transom without a root."""
    mesh = jaxfv.Mesh.box([0, 1], [0, 1], np.linspace(0, 1, 9))
    surface = jaxfv.FreeSurface(above=jaxfv.Fluid(1.2e-3, 2e-7), level=0.5)
    model = discretise(hill(mesh=mesh).replace(free_surface=surface, gravity=(0, 0, -1e-9)))
    z, still = jnp.asarray(mesh.cell_centres[:, 2]), jnp.zeros((8, 3))
    pressure = jnp.maximum(z - 9 / 16, 0)  # it rises in the air, and not across the surface
    state = jaxfv.State(still, pressure, 1.0 * (z < 0.5), turbulence={"nu_tilde": 0 * z})
    fields = reconstruct(model, state)
    flux = volume_flux(model, fields, fields.density)
    at_surface, in_air = (
        flux[np.argmin(abs(model.placed.face_centre[:7, 2] - h))] for h in (4 / 8, 5 / 8)
    )
    assert abs(at_surface) < 0.01 * abs(in_air)
