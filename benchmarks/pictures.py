"""Seconds to draw each picture and save it as a PNG, at the paper's size.

    python -m benchmarks.pictures [CELLS]

The flow is the solver's first guess, since drawing does not depend on its values.
"""

import io
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.figure import Figure

import jaxfv
from jaxfv import plot
from jaxfv.equations.assembly import discretise
from jaxfv.equations.scales import first_guess


def unsolved(case: str, cells: int) -> jaxfv.Flow:
    model = discretise(problem := jaxfv.load_problem(case, cells=cells))
    state = model.layout.unpack(first_guess(model))
    flow = jaxfv.Flow(problem, state, np.ones((1, 1)), jaxfv.Newton())
    flow.boundary(*flow.mesh.patches)  # a solve would have compiled this
    return flow


def seconds(draw: Callable[..., object]) -> float:
    start, figure = time.perf_counter(), Figure((10, 5), layout="constrained")
    draw(figure.subplots())
    figure.savefig(io.BytesIO(), dpi=100, bbox_inches="tight")
    return time.perf_counter() - start


def main(cells: int = 215_000) -> None:
    flat, solid = unsolved("submerged-cylinder", cells), unsolved("channel-cylinder-3d", cells)
    print(f"{flat.mesh.n_cells:,} cells in 2D, and {solid.mesh.n_cells:,} in 3D")
    for picture in [
        partial(plot.mesh, flat.mesh),
        partial(plot.patches, flat.mesh),
        partial(plot.field, flat.mesh, flat.pressure),
        partial(plot.streamlines, flat),
        partial(plot.free_surface, flat),
        partial(plot.section, solid.mesh, solid.velocity),
    ]:
        print(f"{picture.func.__name__:<14}{seconds(picture):5.1f} s")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
