"""A model of the time and memory of 10 million cells on a cluster, from runs on one machine."""

import math

import numpy as np
from scipy import sparse

from jaxfv.mesh.part import Cutter
from jaxfv.mesh.partition import partition

SIDE = 216  # cells along a cube of 10 million
RANKS = 64, 128, 256, 512
LATENCY, BANDWIDTH = 5e-6, 1e9  # assumed: seconds for a message, and bytes a second for each rank
DEEPER = 2  # ten times the cells add a level to multigrid, which doubles a W-cycle's exchanges
ROW = 32  # bytes of a cell's unknowns


def halos() -> dict[int, tuple[int, int, int]]:
    """For the cube on so many ranks: the most cells, halo cells and neighbours of any rank."""
    line, one = (
        sparse.diags_array([True] * 2, offsets=[-1, 1], shape=(SIDE,) * 2, dtype=bool),
        sparse.eye_array(SIDE, dtype=bool),
    )
    factors = [line, one, one], [one, line, one], [one, one, line]
    graph = sparse.csr_array(
        sum(sparse.kron(a, sparse.kron(b, c, "csr"), "csr") for a, b, c in factors)
    )
    centres = np.indices((SIDE,) * 3, float).reshape(3, -1).T
    cutter, found = Cutter(np.empty(0, int), np.empty(0, int), graph), {}
    for count in RANKS:
        ranks, sizes = partition(graph, centres, np.full(count, 1 / count)), []
        for own in np.split(np.argsort(ranks), np.cumsum(np.bincount(ranks))[:-1]):
            halo = cutter.with_halo(own, 2)[len(own) :]
            sizes.append((len(own), len(halo), len(np.unique(ranks[halo]))))
        found[count] = tuple(np.max(sizes, axis=0).tolist())
    return found


def report(tiny, small, large, many) -> None:
    """Three runs are on two ranks, and `large` has ten times the cells of `small`."""
    first, cells, whole = large.ranks[0], large.data["cells"], SIDE**3
    fixed_tasks, fixed = tiny.ranks[0]["in_tasks"], tiny.seconds
    work = 2 * (first["in_tasks"] - fixed_tasks) / cells
    serial = (large.seconds - first["in_tasks"] - (fixed - fixed_tasks)) / cells
    growth = first["iterations"] / small.ranks[0]["iterations"]
    exchanges, reductions = (growth * many.ranks[1][name] for name in ("exchanges", "reductions"))
    least = tiny.ranks[1]["memory"]
    per_cell = 2 * (large.ranks[1]["memory"] - least) / cells
    on_first = (many.ranks[0]["memory"] - tiny.ranks[0]["memory"]) / cells
    print(f"Fixed {fixed:.1f} s; a cell {1e6 * work:.0f} us, {1e6 * serial:.1f} on rank 0.")
    print(f"Iterations grow by {growth:.2f}.")
    print(f"There are {DEEPER * exchanges:.0f} exchanges and {reductions:.0f} reductions.")
    print(f"Fixed {least / 1e9:.2f} GB; a cell {per_cell:.0f} B, {on_first:.0f} on rank 0.")
    print("| Ranks | Cells | Halo | Neighbours | Work | Messages | Rank 0 | Seconds | GB a rank |")
    for ranks, (own, halo, neighbours) in halos().items():
        shared, alone = growth * work * (own + halo), fixed + serial * whole
        # Each exchange is counted at the finest level's size, which overstates the coarse ones.
        talk = DEEPER * exchanges * (neighbours * LATENCY + halo * ROW / BANDWIDTH)
        talk += reductions * math.log2(ranks) * LATENCY
        times = " | ".join(f"{each:.0f}" for each in (shared, talk, alone, shared + talk + alone))
        memory = (least + per_cell * (own + halo)) / 1e9
        print(f"| {ranks} | {own:,} | {halo:,} | {neighbours} | {times} | {memory:.1f} |")
