"""Bad input and failed solves raise, and name their cause."""

import re
import types

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import adjoint
import jaxfv
from jaxfv import ConvergenceError, Fluid, Inlet, InputError, Newton, Outlet, Wall
from jaxfv.equations.assembly import discretise
from jaxfv.solvers.diagnosis import Evidence, failure
from jaxfv.steady.system import flow_system
from tests import support


def without(problem, patch):
    return problem.replace(boundaries={k: v for k, v in problem.boundaries.items() if k != patch})


def moved(problem, point, position):
    return problem.with_points(problem.mesh.points.at[point].set(jnp.array(position)))


def traced(problem):
    return jax.grad(lambda mu: jaxfv.solve(problem.replace(fluid=Fluid(1, mu))).pressure[0])(-1.0)


FAULTS = {
    "missing for patch 'top'": lambda p: without(p, "top"),
    "Unknown boundary 'cilinder'.*Did you mean 'cylinder'": lambda p: p.with_boundary(
        "cilinder", Wall()
    ),
    "condition on 'top' must be": lambda p: p.with_boundary("top", "wall"),
    r"Cell \d+ at .* is inverted": lambda p: moved(p, 50, (1.0, 0.2)),
    r"point of cell \d+ .* NaN": lambda p: moved(p, 50, (np.nan, 0.2)),
    r"viscosity is negative \(-0.001\)": lambda p: p.replace(fluid=Fluid(1, -1e-3)),
    r"viscosity is negative \(-1\)": traced,
    "density is zero": lambda p: p.replace(fluid=Fluid(0, 1)),
    "density is NaN": lambda p: p.replace(fluid=Fluid(np.nan, 1)),
    "viscosity must consist of real numbers": lambda p: p.replace(fluid=Fluid(1, "1e-3")),
    "Gravity is NaN": lambda p: p.replace(gravity=(0, np.nan)),
    "Gravity must have 2 components": lambda p: p.replace(gravity=9.81),
    "no 'gravty'.*Did you mean 'gravity'": lambda p: p.replace(gravty=(0, 1)),
    r"velocity on 'inlet' is NaN or infinite at \(0, ": lambda p: p.with_boundary(
        "inlet", Inlet(lambda x: (jnp.sqrt(x[1] - 0.2), 0))
    ),
    "velocity on 'inlet' must be 2 components": lambda p: p.with_boundary(
        "inlet", Inlet((1, 0, 0))
    ),
    "one place at a time": lambda p: p.with_boundary("inlet", Inlet(lambda x: x[:, 1])),
    r"source is NaN or infinite in cell \d+": lambda p: p.replace(
        source=lambda at: jnp.log(at.position - 0.1)
    ),
    "source must be 2 components": lambda p: p.replace(source=lambda at: at.pressure),
    "in with no way out.*'inlet'": lambda p: p.with_boundary("outlet", Wall()),
    "out with no way in": lambda p: p.with_boundary("outlet", Inlet((1, 0))),
    "wall 'cylinder' moves through itself": lambda p: p.with_boundary("cylinder", Wall((1, 0))),
    "where the free surface is": lambda p: p.with_boundary("inlet", Outlet()).replace(
        free_surface=jaxfv.FreeSurface(support.AIR, 0.3)
    ),
    "momentum scheme must be": lambda p: p.replace(schemes=jaxfv.Schemes(jaxfv.HRIC())),
    "fewer than 5 digits": lambda p: p.replace(
        source=lambda at: (0, 1e-9 * at.pressure - 1e12)
    ).with_boundary("outlet", Outlet(1e21)),
    "source has no derivative": lambda p: p.replace(
        source=lambda at: jnp.linalg.norm(at.velocity[1:]) * at.velocity
    ),
    "level, 3, lies outside the mesh": lambda p: p.replace(
        free_surface=jaxfv.FreeSurface(support.AIR, 3)
    ),
    "max_steps must be": lambda p: Newton(max_steps=0),
    "tolerance must lie": lambda p: Newton(tolerance=np.nan),
}


@pytest.mark.parametrize("message", FAULTS)
def test_bad_input_names_its_cause(channel_flow, message):
    with pytest.raises(InputError, match=message):
        jaxfv.solve(FAULTS[message](channel_flow.problem))


def test_inflow_into_a_sealed_part_of_the_mesh_is_refused():
    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    patches = {"in": lambda x: x[0] == 0, "out": lambda x: x[0] == 2}
    mesh = jaxfv.Mesh.from_cells(
        [*corners, *corners + np.array([1, 0])], [range(4), range(4, 8)], patches
    )
    boundaries = {"in": Inlet((1, 0)), "out": Outlet(), "unnamed": Wall()}
    with pytest.raises(InputError, match=r"2 parts .* no way out"):
        jaxfv.solve(jaxfv.Problem(mesh, Fluid(1, 1), boundaries))


def test_a_restart_must_fit_and_be_finite(channel_flow):
    problem, state = channel_flow.problem, channel_flow.state
    with pytest.raises(InputError, match="initial flow does not fit"):
        jaxfv.solve(problem, initial=jaxfv.State(state.velocity[1:], state.pressure[1:]))
    with pytest.raises(InputError, match="initial flow is NaN or infinite in cell 7"):
        jaxfv.solve(problem, initial=jaxfv.State(state.velocity, state.pressure.at[7].set(np.nan)))


def test_a_flow_that_does_not_converge_raises_with_its_history(channel_flow):
    with pytest.raises(
        ConvergenceError, match=r"after 3 Newton steps.*raise .* max_steps"
    ) as caught:
        jaxfv.solve(channel_flow.problem, solver=Newton(max_steps=3))
    np.testing.assert_allclose(caught.value.history, channel_flow.history[:4], rtol=1e-9)


def test_a_flow_that_accelerates_for_ever_is_not_called_converged():
    mesh, slip = support.unit_box(4), jaxfv.Slip()
    ends = {"left": Outlet(1.0), "right": Outlet(), "top": slip, "bottom": slip}
    with pytest.raises(ConvergenceError, match="no steady flow"):
        jaxfv.solve(jaxfv.Problem(mesh, Fluid(1, 1), ends))


@pytest.mark.slow
def test_when_gmres_never_converges_the_error_says_so_and_where(channel_flow):
    def useless(matrix, graph):
        return types.SimpleNamespace(solve=lambda x: np.roll(x, 1000))

    with pytest.raises(ConvergenceError, match="GMRES, never converged") as caught:
        jaxfv.solve(channel_flow.problem, solver=Newton(max_steps=3, preconditioner=useless))
    assert re.search(r"largest in the \S+ equation of cell \d+ at \(", str(caught.value))
    assert "shedding" not in str(caught.value)


def test_the_residual_is_placed_in_its_equation_and_at_its_map_coordinates(channel_flow):
    problem = channel_flow.problem.with_boundary("inlet", Inlet((0.2, 0)))
    problem = problem.with_points(problem.mesh.points + np.array([[5e5, 5.9e6]]))
    system = flow_system(discretise(problem), problem.mesh.topology)
    residual, (x, y) = np.zeros(system.shape), problem.mesh.cell_centres[40].tolist()
    residual[40, 2] = -1
    found = re.search(
        r"continuity equation of cell 40 at \((.*), (.*)\)", system.where_largest(residual)
    )
    assert [float(each) for each in found.groups()] == pytest.approx([x, y], abs=1e-3)


@pytest.mark.parametrize(
    ("history", "falls", "cause"),
    [
        ([1] * 21, [0] * 8 + [0.9] * 12, "GMRES, did not converge in 12 of them"),
        ([1] * 21, [np.nan] * 20, "matrix was singular"),
        ([1] + [1e-9] * 20, [0] * 20, "stalled close to a steady flow"),
        ([1, 0.1] * 10 + [1], [0] * 17 + [0.1] * 3, "too early to tell"),
        ([1, 0.1] * 50 + [1], [0] * 97 + [0.1] * 3, "vortex shedding"),
    ],
)
def test_only_sound_steps_that_wander_suggest_an_unsteady_flow(history, falls, cause):
    message = failure(history, falls, Evidence(), Newton(max_steps=len(falls)), restarted=False)
    assert cause in message
    assert ("shedding" in message) == (cause == "vortex shedding")


@pytest.mark.parametrize("way", ["adjoint.discrete", "grad", "jvp"])
def test_a_derivative_that_does_not_converge_raises_with_its_history(channel_flow, way):
    problem, solver = channel_flow.problem, Newton(max_linear_iterations=2)

    def drag(points):
        flow = jaxfv.solve(problem.with_points(points), initial=channel_flow, solver=solver)
        return flow.force("cylinder")[0]

    points = problem.mesh.points
    attempt = {
        "adjoint.discrete": lambda: adjoint.discrete(
            channel_flow, adjoint.Force("cylinder", (1, 0)), solver=solver
        ),
        "grad": lambda: jax.grad(drag)(points),
        "jvp": lambda: jax.jvp(drag, (points,), (points,)),
    }[way]
    name = "tangent" if way == "jvp" else "adjoint"
    with pytest.raises(ConvergenceError, match=f"{name} did not .*max_linear_iterations") as caught:
        attempt()
    assert len(caught.value.history) == 3
    assert 1e-12 < caught.value.history[-1] < caught.value.history[0] == 1


def test_a_problem_cannot_be_changed_under_its_flow(channel_flow):
    with pytest.raises(TypeError, match="immutable"):
        channel_flow.problem.boundaries["top"] = jaxfv.Slip()


def test_an_unknown_patch_is_refused_with_the_nearest_name(channel_flow):
    with pytest.raises(InputError, match="Did you mean 'cylinder'"):
        channel_flow.force("Cylinder")


@pytest.mark.parametrize(("wandering", "is_named"), [(20, False), (180, True)])
def test_a_physical_cause_is_named_unless_the_steps_soon_near_a_steady_flow(wandering, is_named):
    history = [0.1] * wandering + [1e-3, 1e-7, 1e-11]
    settings = Newton(max_steps=len(history) - 1)
    error = failure(history, [], Evidence(physical="Its waves break."), settings, restarted=False)
    assert ("Its waves break." in str(error)) == is_named
    assert ("still falling" in str(error)) != is_named
