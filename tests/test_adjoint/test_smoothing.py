"""The smoothed sensitivity map."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from matplotlib.figure import Figure

import adjoint
import jaxfv
from adjoint.shape import DesignWall, Surroundings, smoothed
from adjoint.shape.morphing import bound_points
from tests import bodies


@pytest.fixture(scope="module")
def result(channel_flow):
    return adjoint.discrete(channel_flow, adjoint.Force("cylinder", (1, 0)))


def test_a_wave_along_a_flat_wall_is_damped_as_the_helmholtz_equation_says():
    mesh = jaxfv.Mesh.box(np.linspace(0, 1, 201), [0, 1])
    wall = DesignWall(mesh, "bottom")
    wave = np.sin(3 * np.pi * wall.position[:, 0])
    np.testing.assert_allclose(
        smoothed(wall, wave, None, 0.1), wave / (1 + (0.3 * np.pi) ** 2), atol=1e-3
    )


def test_the_smoothing_is_symmetric_and_positive_on_any_wall():
    wall, random = DesignWall(bodies.broken_layer(), "back"), np.random.default_rng(0)
    for one, other in random.normal(size=(20, 2, len(wall.area))):
        assert (one * wall.area) @ smoothed(wall, one, None, 0.2) > 0
        forth, back = (
            (a * wall.area) @ smoothed(wall, b, None, 0.2) for a, b in [(one, other), (other, one)]
        )
        assert forth == pytest.approx(back, rel=1e-9, abs=1e-14)


def test_in_3d_it_is_the_gradient_that_the_optimiser_follows():
    mesh = bodies.broken_layer()
    flow = jaxfv.solve(bodies.over_a_hill(mesh, jaxfv.SpalartAllmaras(intensity=0.01)))
    result = adjoint.discrete(flow, adjoint.Force("back", (1, 0, 0)))
    wall = DesignWall(mesh, "back", Surroundings.of(flow.problem))
    shape, free = adjoint.FreeWall(mesh, "back", symmetry=("bottom", "top")), ~bound_points(wall)
    on_points = np.zeros(len(wall.points))
    pull_back = jax.vjp(shape, shape.initial)[1]
    (on_points[free[wall.points]],) = pull_back(result.gradient.mesh.points)
    expected = wall.shares.T @ (on_points / wall.point_area) / wall.area
    np.testing.assert_allclose(result.smoothed().values, expected, atol=1e-5 * abs(expected).max())
    assert result.smoothed().values @ (result.sensitivity.values * wall.area) > 0


def test_it_loses_the_noise_and_the_exact_values_stay(result):
    exact = replace(result.sensitivity, on_points=None)  # as from a hand-derived adjoint
    result = replace(result, sensitivity=exact)
    angle = np.arctan2(*exact.normal.T)
    sawtooth = np.abs(exact.values).max() * (-1.0) ** np.argsort(np.argsort(angle))
    noisy = replace(result, sensitivity=replace(exact, values=exact.values + sawtooth))
    smooth = result.smoothed().values
    np.testing.assert_allclose(noisy.smoothed().values, smooth, atol=0.03 * np.abs(smooth).max())
    np.testing.assert_array_equal(result.smoothed(0).values, exact.values)
    with pytest.raises(jaxfv.InputError, match="cannot be negative"):
        result.smoothed(-1)


def test_the_picture_shows_it_and_states_its_length(result):
    ax = adjoint.plot.sensitivity(result, Figure().subplots(), smoothing=0.02)
    assert "smoothed over 0.02" in ax.get_ylabel()
    highest = max(np.nanmax(line.get_ydata()) for line in ax.lines)
    assert highest == result.smoothed(0.02).values.max()
