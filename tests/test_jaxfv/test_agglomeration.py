"""Coarser meshes by merging cells, and the cold start that goes through them."""

import numpy as np
import pytest

import jaxfv
from jaxfv.equations import discretise
from jaxfv.equations.coarsening import coarsened
from jaxfv.mesh.agglomeration import Level, agglomerate
from jaxfv.mesh.quality import check_cells, check_closed
from jaxfv.steady import sequencing
from tests import support


def merged(mesh, times=1):
    level = Level.of(mesh.topology, mesh.geometry())
    for _ in range(times):
        level = agglomerate(level).level
    return level.geometry


@pytest.mark.parametrize("dimension", [2, 3])
def test_bricks_merge_into_the_bricks_of_a_coarser_box(dimension):
    geometry, box = merged(support.unit_box(8, dimension), 2), support.unit_box(2, dimension)
    assert sorted(geometry.centre.round(12).tolist()) == sorted(box.cell_centres.round(12).tolist())
    assert len(geometry.owner) == len(box.topology.owner)


@pytest.mark.parametrize(
    "make", [lambda: support.triangulated(support.unit_box(12)), lambda: support.tetrahedra(4)]
)
def test_merged_simplices_are_closed_and_fill_the_domain(make):
    mesh = support.skewed(make())
    geometry = merged(mesh)
    check_closed(geometry)
    check_cells(geometry)
    assert geometry.volume.sum() == pytest.approx(1)
    cells = np.concatenate([geometry.owner, geometry.neighbour[: geometry.n_interior]])
    assert np.bincount(cells).min() > mesh.dimension
    assert len(geometry.volume) < mesh.n_cells / 2


def test_a_merged_face_is_wholly_a_wall_or_not_at_all():
    """The law of the wall acts in full on any share of a wall, even one of round-off."""
    problem = jaxfv.load_problem("wigley-hull", cells=3_000)
    model = discretise(problem)
    agglomeration = agglomerate(Level.of(problem.mesh.topology, model.geometry))
    is_hull = agglomeration.level.patch == list(problem.mesh.topology.patches).index("hull")
    np.testing.assert_array_equal(coarsened(model, agglomeration).conditions.wall, is_hull)


@pytest.mark.slow
def test_a_cold_start_through_merged_triangles_reaches_the_same_waves(monkeypatch):
    problem, steps = support.bump_channel("triangles"), []
    problem = problem.replace(scalars={"dye": jaxfv.Scalar(0.1, values={"left": 1, "bottom": 0})})
    direct = jaxfv.solve(problem)
    monkeypatch.setattr(sequencing, "_COLD_START", problem.mesh.n_cells - 1)
    flow = jaxfv.solve(problem, progress=steps.append)
    assert steps[0].cells < problem.mesh.n_cells / 2
    assert flow.history[0] != pytest.approx(1)  # the start was not the cold one
    np.testing.assert_allclose(flow.concentration, direct.concentration, atol=1e-9)
