"""Flows in files."""

from pathlib import Path

import equinox as eqx
import jax
import numpy as np
import pytest

import jaxfv
from jaxfv import InputError
from tests import support
from tests.test_jaxfv.test_case_files import FORMAT_1

# Written by format 1 from `every_setting`. Stored flows must keep opening, so it never changes.
STORED = Path(__file__).parent / "data" / "flow-1.npz"


def every_setting(folder, text=FORMAT_1):
    """Not a solution: any state will do for a file."""
    (folder / "case.toml").write_text(text)
    problem = jaxfv.load_problem(folder / "case.toml")
    x, y = problem.mesh.cell_centres.T
    state = jaxfv.State(problem.mesh.cell_centres, x * y, y / 5, {"T": x - y})
    return jaxfv.Flow(problem, state, jax.numpy.ones((2, 6)), jaxfv.Simple(relaxation=0.5))


def test_a_flow_comes_back_whole(tmp_path):
    flow = every_setting(tmp_path)
    jaxfv.save_flow(tmp_path / "a é.npz", flow)
    loaded = jaxfv.load_flow(tmp_path / "a é.npz")
    assert eqx.tree_equal(loaded, flow)


def test_a_flow_of_format_1_still_opens():
    flow = jaxfv.load_flow(STORED)
    problem, (x, y) = flow.problem, np.asarray(flow.mesh.cell_centres).T
    np.testing.assert_allclose([flow.pressure, flow.scalars["T"]], [x * y, x - y], atol=1e-12)
    assert set(flow.mesh.patches) == {"inlet", "outlet", "lid", "top", "bottom", "cylinder"}
    assert problem.boundaries["inlet"].velocity(np.array([0, 3.0])).tolist() == [6, 0]
    assert problem.scalars["T"].source.func.text == "-T"
    assert (problem.free_surface.frozen, problem.schemes.concentration.smoothing) == (True, 0.3)
    assert problem.free_surface.damping is None
    assert (flow.solver.relaxation, flow.iterations) == (0.5, 1)


def with_damping(folder):
    """A case file with what format 3 added. Its flow is no solution either."""
    text = FORMAT_1.replace("frozen = true", 'damping = "3 / 2"')
    return every_setting(folder, text.replace("van-albada", "Bounded QUICK"))


def test_a_damping_zone_and_bounded_quick_come_back_from_today_and_from_format_3(tmp_path):
    """The stored file was written by format 3 from `with_damping`, and never changes."""
    jaxfv.save_flow(tmp_path / "a.npz", with_damping(tmp_path))
    for path in tmp_path / "a.npz", STORED.with_name("flow-3.npz"):
        problem = jaxfv.load_flow(path).problem
        scheme = problem.schemes.concentration
        assert (problem.free_surface.damping, problem.free_surface.level) == (1.5, 3)
        assert (type(scheme), scheme.smoothing) == (jaxfv.BoundedQUICK, 0.3)


def test_a_loaded_flow_needs_no_further_step(tmp_path, wave_flow):
    jaxfv.save_flow(tmp_path / "a.npz", wave_flow)
    loaded = jaxfv.load_flow(tmp_path / "a.npz")
    np.testing.assert_array_equal(loaded.force("cylinder"), wave_flow.force("cylinder"))
    assert jaxfv.solve(loaded.problem, initial=loaded).iterations == 0


def test_python_functions_are_kept_as_values_or_refused(tmp_path, channel_flow, caplog):
    inlet = jaxfv.Inlet(lambda x: x[::-1] ** 2)
    problem = channel_flow.problem.with_boundary("inlet", inlet)
    flow = eqx.tree_at(lambda flow: flow.problem, channel_flow, problem)
    jaxfv.save_flow(tmp_path / "a.npz", flow)
    faces = jaxfv.load_flow(tmp_path / "a.npz").boundary("inlet")
    np.testing.assert_allclose(faces.velocity, faces.position[:, ::-1] ** 2, atol=1e-14)
    assert "the function on 'inlet' was saved as its values" in caplog.text

    problem = problem.replace(source=lambda cell: cell.velocity)
    jaxfv.save_flow(tmp_path / "a.npz", eqx.tree_at(lambda flow: flow.problem, flow, problem))
    with pytest.raises(InputError, match="could not hold its source"):
        jaxfv.load_flow(tmp_path / "a.npz").force("cylinder")


def test_a_scheme_of_ones_own_is_not_saved_as_another(tmp_path, channel_flow):
    class Mine(jaxfv.Central):
        pass

    problem = channel_flow.problem.replace(schemes=jaxfv.Schemes(momentum=Mine()))
    with pytest.raises(InputError, match="Mine of your own"):
        jaxfv.save_flow(tmp_path / "a", eqx.tree_at(lambda f: f.problem, channel_flow, problem))


def test_damaged_foreign_and_newer_files_are_refused(tmp_path):
    data, path = STORED.read_bytes(), tmp_path / "a.npz"
    flipped = data[:5000] + bytes([data[5000] ^ 1]) + data[5001:]
    for wrong in b"", data[:-100], flipped, support.CHANNEL.encode():
        path.write_bytes(wrong)
        with pytest.raises(InputError, match=r"a\.npz is damaged, or is not a saved flow"):
            jaxfv.load_flow(path)
    np.savez(path, format=4)
    with pytest.raises(InputError, match="has format 4; this jaxfv reads up to 3"):
        jaxfv.load_flow(path)
