"""How multigrid's iterations grow with eight times the cells: python -m benchmarks.speed.scaling"""

import time

import numpy as np

import adjoint
import jaxfv
from benchmarks.speed.problems import bump_under_waves, duct_bend

SOLVER = jaxfv.Newton(preconditioner="multigrid")  # so no factorisation can step in


def main() -> None:
    jaxfv.speed_up()
    print("| Flow | Cells | Newton steps | GMRES iterations in each | in the adjoint | Seconds |")
    for make in duct_bend, bump_under_waves:
        for level in 1, 2:
            (problem, objective), start, steps = make(level), time.perf_counter(), []
            flow = jaxfv.solve(problem, solver=SOLVER, progress=steps.append)
            result, cells = adjoint.discrete(flow, objective), problem.mesh.n_cells
            own = [step.linear_iterations for step in steps if step.cells == cells]
            figures = f"{cells:,} | {len(own)} | {np.mean(own):.1f} | {result.iterations}"
            print(
                f"| {make.__name__} | {figures} | {time.perf_counter() - start:.0f} |", flush=True
            )


if __name__ == "__main__":
    main()
