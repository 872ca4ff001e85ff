"""Users' scripts, for mpirun: python -m tests.test_mpi.scripts NAME"""

import importlib
import sys
import time

import jax
import jax.numpy as jnp
import numpy as np

import adjoint
import jaxfv
from tests.test_jaxfv.test_shares import PHYSICS, channel


def small():
    return jaxfv.load_problem("channel-cylinder", cells=800)


def physics(name):
    """Each kind of physics and of objective. Every rank saves what it got."""
    force, found = adjoint.Force("sides", (1, 0)), {}
    heat = adjoint.SurfaceIntegral("right", lambda at: at.scalars["T"] * at.velocity[0])
    energy = adjoint.VolumeIntegral(lambda at: at.pressure * at.velocity[0])
    multiplier = jaxfv.SpalartAllmaras(production_multiplier=np.linspace(0.8, 1.2, 14 * 12))
    periodic = PHYSICS["periodic, SA"](channel("quadrilaterals")).replace(turbulence=multiplier)
    cases = {
        "scalar": (PHYSICS["heat"](channel("triangles")), [heat, adjoint.PowerLoss()], False),
        "closed": (
            PHYSICS["closed"](channel("quadrilaterals")).replace(gravity=(0, -2)),
            [energy],
            False,
        ),
        "periodic": (periodic, [adjoint.Moment("top")], False),
        "frozen": (PHYSICS["SST"](channel("quadrilaterals")), [force], True),
    }
    for case, (problem, objectives, is_frozen) in cases.items():
        flow = jaxfv.solve(problem)
        results = adjoint.discrete(flow, objectives, design="sides", frozen_turbulence=is_frozen)
        found[f"{case}, pressure"] = flow.pressure
        for number, result in enumerate(results):
            gradient = np.concatenate([np.ravel(x) for x in jax.tree.leaves(result.gradient)])
            found[f"{case} {number}, value"] = result.value
            found[f"{case} {number}, sensitivity"] = result.sensitivity.values
            found[f"{case} {number}, gradient"] = gradient
            found[f"{case} {number}, adjoint"] = result.pressure

    laminar = small()

    def drag(viscosity):
        return jaxfv.solve(laminar.replace(fluid=jaxfv.Fluid(1.0, viscosity))).force("cylinder")[0]

    found["grad"], found["jvp"] = jax.grad(drag)(2e-3), jax.jvp(drag, (2e-3,), (1.0,))[1]
    found["jit"] = jax.jit(drag)(2e-3)
    if jaxfv.rank() == 0:  # a result needs no other rank
        print(flow.force("sides"), flow.at((1.0, 0.5)).pressure, flow.cells.eddy_viscosity.max())
    np.savez(f"{name}-{jaxfv.rank()}.npz", **found)


def caught():
    """Errors reach every rank, with the whole mesh's numbers, and the ranks go on together."""
    problem, messages = small(), []
    nan = problem.replace(source=lambda at: at.velocity * jnp.sqrt(1.5 - at.position[0]))
    own = jaxfv.Newton(preconditioner=lambda matrix, graph: None)
    for each, solver in (problem, jaxfv.Newton(max_steps=2)), (nan, None), (problem, own):
        try:
            jaxfv.solve(each, solver=solver)
        except (jaxfv.InputError, jaxfv.ConvergenceError, AttributeError) as error:
            messages.append(f"{type(error).__name__}: {error}")
    messages.append(f"{jaxfv.solve(problem).force('cylinder')[0]:.9f}")
    with open(f"{jaxfv.rank()}.txt", "w") as file:  # noqa: PTH123
        file.write("\n".join(messages))


def one_raises():
    flow = jaxfv.solve(small())
    if jaxfv.rank() == 1:
        jaxfv.load_flow("missing.npz")
    jaxfv.solve(small(), initial=flow)


def one_solves():
    from jaxfv.support.ranks import tasks

    tasks._FIRST_MEETING = 2.0
    if jaxfv.rank() == 0:
        time.sleep(3)  # if the other rank ends during MPI's start, the launcher reports that itself
        jaxfv.solve(small())


def one_solves_beside_mpi4py():
    importlib.import_module("mpi4py.MPI")
    one_solves()


def one_solves_again():
    flow = jaxfv.solve(small())
    if jaxfv.rank() == 0:
        jaxfv.solve(small(), initial=flow)


def each_its_own():
    friction = 1 + jaxfv.rank()
    jaxfv.solve(small().replace(source=lambda at: -friction * at.velocity))


def one_runs_out_of_memory():
    from jaxfv.solvers.system import System

    def failing(*arguments):
        raise MemoryError

    if jaxfv.rank() == 1:
        System.approximate_jacobian = failing
    jaxfv.serve()
    jaxfv.solve(small())


def one_gets_nan():
    from jaxfv.solvers.system import System

    residual, calls = System.residual, iter(range(10**6))
    if jaxfv.rank() == 1:
        System.residual = lambda *x: residual(*x) * (1 if next(calls) < 5 else np.nan)
    jaxfv.solve(small())


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
