"""Parts of a mesh give what the whole mesh gives. None of this needs MPI."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec

import jax
import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader

import jaxfv
from jaxfv.equations import shares
from jaxfv.equations.assembly import discretise
from jaxfv.equations.discretisation import Portion
from jaxfv.equations.residual import exact_residual
from jaxfv.equations.turbulence.scales import first_guess
from jaxfv.io import pvtu
from jaxfv.mesh.division import Rows
from jaxfv.mesh.part import Cutter, part_of
from jaxfv.mesh.partition import partition, rough_centres
from jaxfv.results.boundary import on_boundary
from jaxfv.steady.system import gauge_coupling
from jaxfv.support.ranks import messages
from tests import support
from tests.test_jaxfv.test_jacobian import PHYSICS

CELLS = {
    "quadrilaterals": lambda: jaxfv.Mesh.box(np.linspace(0, 1, 15), np.linspace(0, 1, 13)),
    "triangles": lambda: support.triangulated(CELLS["quadrilaterals"]()),
    "tetrahedra": lambda: support.tetrahedra(6),
}
PHYSICS = PHYSICS | {"SST": lambda problem: problem.replace(turbulence=jaxfv.KOmegaSST())}
QUICK = [("triangles", "laminar"), ("quadrilaterals", "damping, BoundedQUICK")]
SLOW = [("quadrilaterals", name) for name in ("closed", "periodic, SA", "heat", "SST")]
SLOW += [("triangles", "everything, SST"), ("tetrahedra", "heat")]


def channel(cells):
    mesh = CELLS[cells]()
    ends = {"left": lambda x: x[0] < 1e-9, "right": lambda x: x[0] > 1 - 1e-9}
    mesh = mesh.with_patches(
        ends | {"top": lambda x: x[1] > 1 - 1e-9, "sides": lambda x: x[0] > -1}
    )
    points = 2 * np.asarray(mesh.points) - [0, 0.3, 0][: mesh.dimension]
    points += 0.1 * np.sin(np.pi * points[:, :1] / 2) * np.sin(np.pi * (points[:, 1:2] + 0.3) / 2)
    ends = {"left": jaxfv.Inlet(np.eye(mesh.dimension)[0]), "right": jaxfv.Outlet(3.0)}
    boundaries = support.walls(mesh, **ends, top=jaxfv.Slip())
    return jaxfv.Problem(mesh.with_points(points), jaxfv.Fluid(1.2, 0.01), boundaries)


def near_first_guess(model):
    guess = np.asarray(first_guess(model))
    size = np.abs(guess).max(axis=0).clip(min=1e-3)
    return guess + 0.05 * size * np.random.default_rng(0).random(guess.shape)


def residual_of_part(problem, own, values, depth):
    topology = problem.mesh.topology
    cutter = Cutter(topology.owner, topology.neighbour, topology.cell_graph)
    chosen = cutter.selection(cutter.with_halo(own, depth))
    part, points = part_of(topology, chosen)
    whole = shares.Share.of(problem, shares.skin_model(problem))
    share = whole.restricted(Rows(chosen.cells, points, chosen.boundary))
    model = share.discretised(part, Portion(chosen.cells, {}))
    return np.asarray(exact_residual(model, values[chosen.cells]))


def assert_alike(found, expected):
    error = np.abs(found - expected).max(axis=0)
    assert np.all(error <= 1e-11 * np.abs(expected).max(axis=0))


@pytest.fixture
def divided(monkeypatch):
    monkeypatch.setattr(shares, "is_divided", lambda mesh: True)


@pytest.mark.usefixtures("divided")
@pytest.mark.parametrize(
    ("cells", "physics"), [*QUICK, *(pytest.param(*x, marks=pytest.mark.slow) for x in SLOW)]
)
def test_a_part_with_its_halo_has_the_whole_meshs_residual_and_the_skin_its_forces(cells, physics):
    problem = PHYSICS[physics](channel(cells))
    model = discretise(problem)
    values, centres = near_first_guess(model), np.asarray(problem.mesh.cell_centres)
    expected = np.array(exact_residual(model, values))
    if (coupling := gauge_coupling(model)) is not None:  # which a part leaves to the solver
        expected -= coupling[0] * np.vdot(coupling[1], values)
    own = np.flatnonzero(centres[:, 0] + centres[:, 1] / 2 < 0.9)
    found = residual_of_part(problem, own, values, shares.halo_depth(problem))
    assert len(found) < len(values)
    assert np.isfinite(found).all()
    assert_alike(found[: len(own)], expected[own])

    if (skin := shares.skin_of(problem)) is not None:
        whole = on_boundary(model, model.layout.unpack(values)).faces
        model = shares.skin_model(problem)
        found = on_boundary(model, model.layout.unpack(values[skin.cells])).faces
        jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, 1e-10, 1e-12), found, whole)


@pytest.mark.usefixtures("divided")
def test_a_thinner_halo_would_show():
    problem = channel("triangles")
    model = discretise(problem)
    values, own = near_first_guess(model), np.flatnonzero(problem.mesh.cell_centres[:, 1] < 0)
    found = residual_of_part(problem, own, values, 1)[: len(own)]
    with pytest.raises(AssertionError):
        assert_alike(found, np.asarray(exact_residual(model, values))[own])


def test_a_partition_is_balanced_and_cuts_across_thin_cells_and_not_between_their_layers():
    mesh = jaxfv.Mesh.box(np.linspace(0, 10, 21), np.linspace(0, 1, 61))
    centres = rough_centres(mesh.topology, np.asarray(mesh.points))
    ranks = partition(mesh.topology.cell_graph, centres, np.array([0.25, 0.75]))
    assert np.bincount(ranks) == pytest.approx([300, 900], rel=0.03)
    one, other = mesh.topology.cell_graph.nonzero()
    is_cut, is_stacked = ranks[one] != ranks[other], np.isclose(centres[one, 0], centres[other, 0])
    assert np.count_nonzero(is_cut & is_stacked) <= 4  # the shortest cut would have 40


def test_a_message_keeps_a_share_with_its_formulas_and_refuses_the_users_code():
    def sent(tree):
        text, arrays = messages.packed(tree)
        return messages._built(json.loads(text)[1], arrays)

    problem = jaxfv.load_problem("heated-cavity", cells=100)
    share = shares.Share.of(problem, discretise(problem))
    assert jax.tree.structure(sent(share)) == jax.tree.structure(share)
    jax.tree.map(np.testing.assert_array_equal, sent(share), share)
    assert sent(jaxfv.Newton(max_steps=7)) == jaxfv.Newton(max_steps=7)
    problem = problem.replace(source=lambda at: -at.velocity)
    with pytest.raises(jaxfv.InputError, match="cannot be Python code of your own"):
        sent(shares.Share.of(problem, discretise(problem)))


def read_pieces(path):
    reader = vtkXMLPUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def test_pieces_replace_earlier_ones_only_when_they_are_whole(channel_flow, tmp_path, monkeypatch):
    def pressure():
        return vtk_to_numpy(read_pieces(path).GetCellData().GetArray("pressure"))

    def full_disk(*arguments):
        raise OSError(28, "No space left on device")

    path, state = tmp_path / "a <b> & [c].pvtu", channel_flow.state
    other = replace(channel_flow, state=replace(state, pressure=state.pressure + 1))
    jaxfv.write_vtu(path, other)
    jaxfv.write_vtu(path, channel_flow)
    monkeypatch.setattr(pvtu, "write_cells", full_disk)
    with pytest.raises(OSError, match="No space"):
        jaxfv.write_vtu(path, other)
    assert np.array_equal(pressure(), channel_flow.pressure)
    assert len(list(tmp_path.iterdir())) == 2
    with pytest.raises(jaxfv.InputError, match="patches are written whole"):
        jaxfv.write_vtu(path, channel_flow, patches=["cylinder"])


@pytest.mark.skipif(bool(find_spec("petsc4py")), reason="PETSc is installed")
def test_without_petsc_several_ranks_say_so_once_and_write_nothing(tmp_path):
    def launched(rank, ranks, **variables):
        variables |= {"PMI_RANK": str(rank), "PMI_SIZE": str(ranks)}
        command = [sys.executable, "-c", "import adjoint.cli; adjoint.cli.main()"]
        command += ["new", "kovasznay", "--json"]
        done = subprocess.run(
            command, cwd=tmp_path, env=os.environ | variables, capture_output=True, text=True
        )
        return done.returncode, done.stdout, done.stderr

    assert launched(1, 2) == (0, "", "")
    status, printed, message = launched(0, 2)
    assert (status, json.loads(printed)["ranks"]) == (2, 2)
    assert "2 MPI ranks, which needs mpi4py and petsc4py" in message
    assert not list(tmp_path.iterdir())
    assert launched(1, 2, JAXFV_MPI="0")[0] == 0
    assert (tmp_path / "kovasznay.toml").exists()
