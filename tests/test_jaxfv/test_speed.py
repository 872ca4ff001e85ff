"""What makes it fast must not change the answers. No test here takes a time."""

import subprocess
import sys

import jax
import numpy as np
import pytest
from scipy import sparse

import adjoint
import jaxfv
from adjoint.cli.options import BUILT_IN
from jaxfv import cases
from jaxfv.solvers.linear import krylov
from jaxfv.solvers.linear.frontal import FrontalLU, frontal_lu
from jaxfv.solvers.linear.graph import CellGraph
from jaxfv.solvers.linear.krylov import gmres
from jaxfv.support import threads
from tests import support

RANDOM = np.random.default_rng(0)


def random_blocks(graph, size):
    pattern = graph.pattern
    blocks = RANDOM.uniform(-1, 1, (pattern.nnz, size, size))
    blocks[graph.diagonal] += 4 * size * np.eye(size)
    return sparse.bsr_array((blocks, pattern.indices, pattern.indptr))


@pytest.mark.parametrize(("dtype", "error"), [(np.float32, 1e-5), (np.float64, 1e-13)])
@pytest.mark.parametrize("size", [1, 3])
def test_the_fronts_solve_and_solve_transposed_on_a_mesh_in_two_parts(dtype, error, size):
    parts = support.tetrahedra(3), support.triangulated(support.unit_box(14))
    graph = CellGraph(sparse.block_diag([each.topology.cell_graph for each in parts], format="csr"))
    matrix = random_blocks(graph, size)
    factors, x = FrontalLU(matrix.tocsr(), graph, dtype), 1e50 * RANDOM.random(matrix.shape[0])
    np.testing.assert_allclose(factors.solve(matrix @ x), x, atol=1e50 * error)
    np.testing.assert_allclose(factors.solve_transposed(matrix.T @ x), x, atol=1e50 * error)


def test_threads_change_no_digit(monkeypatch):
    graph = CellGraph(support.unit_box(30).topology.cell_graph)
    matrix, x = random_blocks(graph, 2), RANDOM.random(1800)
    factors = FrontalLU(matrix, graph)
    monkeypatch.setattr(krylov, "_PIECE", 400)

    def results():
        iterated = gmres(matrix.dot, x, lambda b: b, 1e-13, 99).x
        return iterated, factors.solve(x), factors.solve_transposed(x)

    alone = results()
    np.testing.assert_allclose(matrix @ alone[0], x, atol=1e-11)
    monkeypatch.setattr(threads, "_SHARED", 0)
    np.testing.assert_array_equal(results(), alone)


def test_a_matrix_that_single_precision_cannot_hold_gets_double():
    links = support.unit_box(20).topology.cell_graph
    matrix = sparse.diags_array(links.sum(axis=1) + 1e-8) - links.astype(float)
    x = 1 + RANDOM.random(400)
    np.testing.assert_allclose(frontal_lu(matrix, CellGraph(links)).solve(matrix @ x), x, rtol=1e-5)


def test_gmres_reaches_double_precision_with_a_preconditioner_that_changes():
    matrix, x = np.eye(40) + 0.1 * RANDOM.standard_normal((40, 40)), RANDOM.random(40)
    inverse = np.linalg.inv(matrix)
    solution = gmres(
        matrix.dot, matrix @ x, lambda b: inverse @ b * RANDOM.uniform(0.9, 1.1, 40), 1e-13, 20
    )
    assert solution.converged
    np.testing.assert_allclose(solution.x, x, atol=1e-11)


@pytest.mark.slow
def test_multigrid_gives_the_same_flow_and_adjoint(channel_flow):
    flow = jaxfv.solve(channel_flow.problem, solver=jaxfv.Newton(preconditioner="multigrid"))
    np.testing.assert_allclose(flow.velocity, channel_flow.velocity, atol=1e-10)
    drag = adjoint.Force("cylinder", (1, 0))
    for method in adjoint.discrete, adjoint.continuous:
        mine, theirs = (method(each, drag).normal_derivative for each in (flow, channel_flow))
        assert mine == pytest.approx(theirs, rel=1e-8)


@pytest.mark.slow
def test_new_points_and_parameters_compile_nothing(wave_flow):
    def run(factor):
        problem = wave_flow.problem.with_points(factor * np.asarray(wave_flow.mesh.points))
        flow = jaxfv.solve(problem.replace(fluid=jaxfv.Fluid(1000, 50 * factor)), initial=wave_flow)
        adjoint.discrete(flow, adjoint.Force("cylinder", (1, 0)))

    def listen(event, *_, **__):
        events.append(event)

    events = []
    run(1.001)
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        run(1.002)
        assert not [event for event in events if "backend_compile" in event]
        jax.jit(lambda x: x + 1)(1.0)
        assert [event for event in events if "backend_compile" in event]
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def test_the_help_does_not_import_jax():
    code = (
        "import sys, adjoint.cli\n"
        "for words in [], ['gradient']:\n"
        "    adjoint.cli.app([*words, '--help'], standalone_mode=False)\n"
        "sys.exit(bool({'jax', 'numpy'} & sys.modules.keys()))"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "--check" in run.stdout
    assert sorted(cases.built_in()) == BUILT_IN


def test_every_public_name_is_there():
    assert all(getattr(adjoint, name) is not None for name in adjoint.__all__)
    with pytest.raises(AttributeError):
        _ = adjoint.nothing
