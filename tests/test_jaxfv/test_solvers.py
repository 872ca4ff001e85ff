"""The solvers, on matrices and residuals that are no flow, and a flow's approximate Jacobian."""

import io
import sys
import types

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import sparse

import jaxfv
from jaxfv.equations.assembly import discretise
from jaxfv.equations.residual import approximate_residual
from jaxfv.solvers.linear.graph import CellGraph
from jaxfv.solvers.linear.krylov import gmres
from jaxfv.solvers.linear.sparse_lu import SparseLU
from jaxfv.solvers.monitor import Step
from jaxfv.solvers.newton import newton
from jaxfv.solvers.system import Equations, System
from jaxfv.steady.system import FLOW_EQUATIONS
from jaxfv.support.progress import ProgressLine
from tests import support

RANDOM = np.random.default_rng(1)


@pytest.fixture(scope="module")
def graph():
    return CellGraph(support.tetrahedra(3).topology.cell_graph)


def test_no_row_holds_a_colour_twice(graph):
    counts = graph.pattern.astype(int) @ np.eye(graph.colours.max() + 1)[graph.colours]
    assert counts.max() == 1


def test_the_factorisation_inverts_its_matrix_and_the_transpose(graph):
    matrix = sparse.kron(graph.pattern, np.ones((2, 2))).tocsr()
    matrix.data *= RANDOM.standard_normal(matrix.nnz)
    matrix += 9 * sparse.eye_array(matrix.shape[0])
    factors, x = SparseLU(matrix, graph), RANDOM.standard_normal(matrix.shape[0])
    np.testing.assert_allclose(factors.solve(matrix @ x), x, atol=1e-12)
    np.testing.assert_allclose(factors.solve_transposed(matrix.T @ x), x, atol=1e-12)


def test_gmres_reports_the_true_residual_and_admits_stagnation():
    matrix, b = np.eye(40) + 0.1 * RANDOM.standard_normal((40, 40)), RANDOM.standard_normal(40)
    x, history, converged = gmres(matrix.dot, b, lambda y: 1e-6 * y, 1e-8, 100)
    assert converged
    assert history[-1] == pytest.approx(np.linalg.norm(b - matrix @ x) / np.linalg.norm(b))
    assert history[-1] < 1e-8
    # A cyclic shift makes no progress at all before iteration 400.
    assert not gmres(lambda y: np.roll(y, 1), np.eye(400)[0], lambda y: y, 1e-8, 300).converged


def test_pseudo_time_finds_a_root_from_where_newton_alone_diverges():
    def residual(target, u):
        return jnp.arctan(u - target)

    ones = jnp.ones((3, 1))
    equations = Equations(residual, residual, residual, lambda _, u: ones, lambda _: (ones, ones))
    system = System(equations, 2.0, CellGraph(sparse.csr_array((3, 3), dtype=bool)))
    far = np.full((3, 1), 30.0)
    for restart in None, far:
        root, _ = newton(system, far, restart, jaxfv.Newton(), lambda step: None).required()
        np.testing.assert_allclose(root, 2, rtol=1e-11)


def test_the_approximate_jacobian_stays_within_its_colouring():
    """A stencil wider than the colouring would be folded into the wrong entries, silently."""
    mesh = support.triangulated(jaxfv.Mesh.box(np.linspace(-3, 5, 5), np.linspace(0, 2, 4)))
    model = discretise(support.over_a_bump(mesh))
    equations = FLOW_EQUATIONS
    system = System(equations, model, CellGraph(mesh.topology.cell_graph))
    values = RANDOM.random(system.shape)
    dense = jax.jit(jax.jacfwd(approximate_residual, 1))(model, values).reshape(values.size, -1)
    scaled = np.asarray(dense) * system.unknown_size / system.equation_size[:, None]
    np.testing.assert_allclose(system.approximate_jacobian(values).toarray(), scaled, atol=1e-10)


def test_progress_is_silent_unless_asked_for(channel_flow, capsys):
    steps = []
    jaxfv.solve(channel_flow.problem, progress=steps.append)
    assert [step.residual for step in steps] == pytest.approx(channel_flow.history[1:])
    assert capsys.readouterr() == ("", "")
    jaxfv.solve(channel_flow.problem, progress=True)
    out, err = capsys.readouterr()
    assert (out, err.count("\n"), err.count("\r")) == ("", len(steps), 0)


def show_two_steps():
    line = ProgressLine()
    line(Step(1, 0.5, 0.02, 3, 100))
    line(Step(2, 0.25, 0.06, 3, 100))
    line.close()


def test_progress_rewrites_one_line_in_a_terminal(monkeypatch):
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda self: True})()
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setenv("TERM", "xterm")
    show_two_steps()
    shown = terminal.getvalue()
    assert shown.count("\n") == 1
    assert "\r" in shown[shown.index("5.0e-01") : shown.index("2.5e-01")]


def test_progress_updates_one_output_in_a_notebook(monkeypatch, capsys):
    import IPython.display

    shown = []
    handle = types.SimpleNamespace(update=lambda text: shown.append(("update", text.data)))
    monkeypatch.setattr(IPython, "get_ipython", lambda: types.SimpleNamespace(kernel=None))
    monkeypatch.setattr(
        IPython.display, "display", lambda text, **_: shown.append(("new", text.data)) or handle
    )
    show_two_steps()
    assert [kind for kind, _ in shown] == ["new", "update"]
    assert "2.5e-01" in shown[1][1]
    assert capsys.readouterr().err == ""
