"""The damping zone: its force, what it does to waves, and where it cannot lie."""

import re

import jax
import numpy as np
import pytest

import jaxfv
from jaxfv import InputError
from jaxfv.equations import discretise
from jaxfv.equations.validation import check_problem
from tests import support


def damped(problem, length, **more):
    surface = problem.free_surface
    return problem.replace(
        free_surface=jaxfv.FreeSurface(surface.above, surface.level, damping=length, **more)
    )


@pytest.fixture
def flume():
    """[-3, 5] x [0, 2], with a bump on its floor at x = 0."""
    return support.bump_channel("triangles")


@pytest.mark.parametrize("turn", [np.eye(2), np.array([[-0.6, -0.8], [0.8, -0.6]])])
def test_the_force_opposes_the_vertical_velocity_and_rises_towards_the_outlet(flume, turn):
    """The zone is 3 < x < 5, and its rate at the outlet is 30 U / l, wherever the mesh lies."""
    (along, up), origin = turn.T, 100 * turn[:, 0]
    problem = damped(flume, 2.0).with_points(flume.mesh.points @ turn.T + origin[None])
    problem = problem.with_boundary("left", jaxfv.Inlet(3 * along)).replace(gravity=-4 * up)
    positions = origin + np.outer([-3, 3, 4, 5], along) + up
    velocity = np.tile(3 * along + 0.1 * up, (4, 1))
    force = discretise(problem).damping.force(positions, velocity, np.full(4, 1000.0))
    half_way = 2 * (10 / 4**3 - 15 / 4**4 + 6 / 4**5)
    rates = 30 * 3 / 2 * np.array([0, 0, half_way, 1])
    np.testing.assert_allclose(force, -1000 * 0.1 * np.outer(rates, up), atol=1e-8)


def test_waves_die_in_the_zone_and_are_unchanged_before_it():
    """A low ridge in water 0.5 deep makes waves 1.6 long. The zones begin at 2.5 and 5.3."""
    rows = np.r_[np.linspace(0, 0.4, 6), np.linspace(0.44, 0.56, 7), 0.6, 0.7, 1]
    box = jaxfv.Mesh.box(np.r_[-4, -3, -2.2, -1.6, -1.25, np.linspace(-1, 6.5, 91)], rows)
    x, y = np.asarray(box.points).T
    ridge = 0.02 * np.exp(-((x / 0.3) ** 2)) * np.maximum(1 - y / 0.4, 0)
    ends = {"left": jaxfv.Inlet((1, 0)), "right": jaxfv.Outlet()}
    problem = jaxfv.Problem(
        box.with_points(np.column_stack([x, y + ridge])),
        jaxfv.Fluid(1000.0, 1.0),
        dict.fromkeys(box.patches, jaxfv.Slip()) | ends,
        gravity=(0, -4),
        free_surface=jaxfv.FreeSurface(jaxfv.Fluid(1.0, 0.1), 0.5),
        schemes=jaxfv.Schemes(concentration=jaxfv.BoundedQUICK()),
    )
    long = jaxfv.solve(damped(problem, 4.0))
    short = jaxfv.solve(damped(problem, 1.2), initial=long)
    before, behind = (
        [np.ptp(flow.elevation(np.linspace(*ends, 50))) for flow in (long, short)]
        for ends in ((0.8, 2.4), (5.0, 6.4))
    )
    assert before[0] == pytest.approx(before[1], rel=0.02)
    assert behind[0] < np.exp(-0.95) * behind[1]  # the integral of rate / 2 U, up to x = 5


def reversed_under_an_open_top(problem):
    ends = {"right": jaxfv.Inlet((-1, 0)), "left": jaxfv.Slip(), "top": jaxfv.Outlet()}
    return damped(problem.replace(boundaries=problem.boundaries | ends), 1.0)


def driven_by_pressure(problem):
    return damped(problem.with_boundary("left", jaxfv.Outlet(1.0)), 1.0, frozen=True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p: damped(p, 8.0), "length, 8, is not shorter than the domain, which is 8 long"),
        (lambda p: damped(p, 4000), "length, 4000, is not shorter than the domain, which is 8 l"),
        (lambda p: damped(p, 0), "damping zone's length is zero"),
        (driven_by_pressure, "no inlet or far field brings fluid in"),
        (reversed_under_an_open_top, r"no outlet or far field faces downstream, along \(-1, -?0\)"),
    ],
)
def test_a_zone_without_a_place_is_refused(flume, change, message):
    with pytest.raises(InputError, match=message):
        jaxfv.solve(change(flume))


def test_a_negative_length_is_refused_under_differentiation_too(flume):
    with pytest.raises(InputError, match="damping zone's length is negative"):
        jax.jvp(lambda length: jaxfv.solve(damped(flume, length)).pressure, (-1.0,), (1.0,))


def test_a_body_in_the_zone_is_warned_of_once_and_a_flat_floor_never(wave_flow, caplog):
    problem = wave_flow.problem.with_boundary("bottom", jaxfv.Wall())
    x, topology = np.asarray(problem.mesh.points)[:, 0], problem.mesh.topology
    clear = x.max() - x[problem.mesh.patch_points("cylinder")].max()
    check_problem(discretise(damped(problem, clear - 0.01)), topology)
    assert not caplog.records
    for _ in range(2):
        check_problem(discretise(damped(problem, clear + 0.3)), topology)
    (warning,) = caplog.messages
    assert re.match(r"The wall 'cylinder' reaches 0\.(3|29\d?) into the damping zone", warning)
