"""What a solve is made of, against the memory's bandwidth: python -m benchmarks.speed.kernels"""

import timeit
from collections.abc import Callable

from adjoint.cli import process

CELLS = 215_000


def seconds(work: Callable[[], object]) -> float:
    """The least of four runs, of which the first may compile."""
    return min(timeit.repeat(work, number=1, repeat=4))


def main() -> None:
    process.prepare()
    import numpy as np

    import jaxfv
    from jaxfv.equations import scales
    from jaxfv.equations.discretisation import discretise
    from jaxfv.flow_system import FLOW_EQUATIONS, cell_graph
    from jaxfv.solvers.linear.frontal import frontal_lu
    from jaxfv.solvers.system import System
    from jaxfv.support.threads import serial_blas, side_by_side

    halves, squares = np.ones((2, 1000, 2**16)), np.ones((200, 400, 400), np.float32)
    with serial_blas():
        reading = seconds(lambda: side_by_side(lambda half: half @ half[0], halves, halves.size))
        summing = seconds(lambda: side_by_side(lambda a: (a @ a)[0, 0], squares, squares.size))
    bandwidth = halves.nbytes / reading

    problem = jaxfv.load_problem("submerged-cylinder", cells=CELLS)
    model, graph = discretise(problem), cell_graph(problem.mesh.topology)
    system, values = System(FLOW_EQUATIONS, model, graph), np.asarray(scales.first_guess(model))
    x, shift = np.random.default_rng(0).random(values.size), system.inertia(values)
    matrix = system.approximate_jacobian(values, shift)
    factors = frontal_lu(matrix, graph)
    works = {
        "the residual": lambda: system.residual(values),
        "a product with the Jacobian": lambda: system.jacobian(values)(x),
        "a product with its transpose": lambda: system.transposed_jacobian(values)(x),
        "a solve with the factors": lambda: factors.solve(x),
        "assembling the compact Jacobian": lambda: system.approximate_jacobian(values, shift),
        "factorising it": lambda: frontal_lu(matrix, graph),
    }
    print(f"Memory is read at {bandwidth / 1e9:.0f} GB/s.")
    print(f"Matrices are multiplied at {2 * 400 * squares.size / summing / 1e9:.0f} Gflop/s.")
    print(f"The factors have {4 * graph.fill * values.shape[1] ** 2 / 1e9:.2f} GB.")
    for name, work in works.items():
        taken = seconds(work)
        print(f"| {name} | {taken:.3f} s |", flush=True)


if __name__ == "__main__":
    main()
