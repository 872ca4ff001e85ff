"""The solve for the mesh's motion, on meshes too large to factorise at once."""

import numpy as np
import pytest

import jaxfv
from adjoint.shape import equilibrium
from adjoint.shape.wall_motion import WallMotion
from jaxfv.cases.wall_resolved import naca0012
from jaxfv.mesh.outlines import polygons


@pytest.fixture(scope="module")
def wing():
    """Its first cells are ten thousand times as long as they are thick."""
    flat, layers = naca0012(1_000), 3
    n, quads = len(flat.points), polygons(flat.topology).values.reshape(-1, 4)
    points = np.vstack([np.c_[flat.points, np.full(n, 0.1 * k)] for k in range(layers + 1)])
    cells = np.vstack([np.hstack([quads + k * n, quads + (k + 1) * n]) for k in range(layers)])
    ends = flat.topology.boundary.take(flat.topology.patch_faces("airfoil")).values.reshape(-1, 2)
    wall = np.vstack([np.c_[ends + k * n, ends[:, ::-1] + (k + 1) * n] for k in range(layers)])
    return jaxfv.Mesh.from_cells(points, cells, {"wing": wall})


def test_where_multigrid_stalls_a_factorisation_gives_the_same_move(wing, monkeypatch):
    solves, gmres = [], equilibrium.gmres
    monkeypatch.setattr(equilibrium, "gmres", lambda *a: solves.append(gmres(*a)) or solves[-1])
    motion = WallMotion(wing, ("wing",))
    moves = [motion.displacement(), motion.displacement()]
    assert [each.converged for each in solves] == [False]

    monkeypatch.setitem(equilibrium._FEW_POINTS, 3, (np.inf, np.inf))
    np.testing.assert_allclose(moves, [WallMotion(wing, ("wing",)).displacement()] * 2, atol=1e-9)
    assert 0.99 < np.linalg.norm(moves[0], axis=1).max() < 1.5


def test_beyond_a_factorisation_a_stall_raises(wing, monkeypatch):
    monkeypatch.setattr(equilibrium, "_FACTORISED", 0)
    monkeypatch.setattr(equilibrium, "_MOST_ITERATIONS", 10)
    with pytest.raises(jaxfv.ConvergenceError, match="The mesh's motion did not converge"):
        WallMotion(wing, ("wing",)).displacement()
