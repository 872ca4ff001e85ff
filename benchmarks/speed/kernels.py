"""What a solve is made of, against the memory's bandwidth: python -m benchmarks.speed.kernels"""

import timeit
from collections.abc import Callable

import numpy as np

import jaxfv
from jaxfv.equations import scales
from jaxfv.equations.assembly import discretise
from jaxfv.steady.system import flow_system
from jaxfv.support.threads import in_parallel, serial_blas

CELLS = 208_000


def seconds(work: Callable[[], object]) -> float:
    """The least of six runs, of which the first makes the plan."""
    return min(timeit.repeat(work, number=1, repeat=6))


def main() -> None:
    jaxfv.speed_up()
    halves = np.ones((2, 1000, 2**16))
    with serial_blas():
        reading = seconds(lambda: in_parallel(lambda half: half @ half[0], halves, halves.size))
    bandwidth = halves.nbytes / reading
    print(f"Memory is read at {bandwidth / 1e9:.0f} GB/s.")

    problem = jaxfv.load_problem("channel-cylinder-3d", cells=CELLS)
    model = discretise(problem)
    system, values = flow_system(model, problem.mesh.topology), np.array(scales.first_guess(model))
    x, shift = np.random.default_rng(0).random(values.size), system.inertia(values)
    jacobian, multigrid = system.jacobian(values), system.preconditioner("multigrid", values, shift)
    works = {
        "a product with the Jacobian": (lambda: jacobian.times(x), jacobian.nbytes),
        "a product with its transpose": (lambda: jacobian.transposed_times(x), jacobian.nbytes),
        "a multigrid cycle": (lambda: multigrid.solve(x), multigrid.cycle.bytes_read),
        "the residual": (lambda: system.residual(values.copy()), 0),
        "linearising it": (lambda: system.jacobian(values.copy()), 0),
        "the approximate Jacobian": (lambda: system.approximate_jacobian(values, shift), 0),
        "that, and multigrid's set-up": (
            lambda: system.preconditioner("multigrid", values, shift).cycle,
            0,
        ),
    }
    for name, (work, size) in works.items():
        taken = seconds(work)
        share = f"{size / 1e6:.0f} MB | {size / taken / bandwidth:.0%}" if size else "|"
        print(f"| {name} | {taken * 1e3:.0f} ms | {share} |", flush=True)


if __name__ == "__main__":
    main()
