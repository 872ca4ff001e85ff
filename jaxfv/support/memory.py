"""Early checks that a mesh or a solve can fit in the machine's memory."""

import math
from contextlib import suppress
from pathlib import Path

import psutil

from jaxfv.support.errors import InputError
from jaxfv.support.ranks import rank_count

# The edges of all faces are indexed by 32-bit integers, and a polyhedron has up to about 40.
MOST_CELLS = 50_000_000

_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"
# These are below what was measured, so that nothing is refused that would fit.
_PER_CELL = 300  # bytes for a mesh and its geometry
_PER_UNKNOWN = 1000  # bytes for the two Jacobians, multigrid and the Krylov vectors
_PER_ENTRY = 4  # bytes in a sparse factorisation


def installed() -> int:
    """The bytes of memory of the machine, or of the container if that has fewer."""
    limits = [int(psutil.virtual_memory().total)]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def require(size: float, what: str) -> None:
    """Raise `InputError` if `what` needs more bytes, `size`, than the machine has."""
    if size > (present := installed()):
        raise InputError(
            f"{what} needs at least {size / 1e9:,.0f} GB of memory, and this machine has "
            f"{present / 1e9:.1f} GB. Use fewer cells."
        )


def require_for_mesh(cells: float) -> None:
    if cells > MOST_CELLS:
        raise InputError(
            f"A mesh of {cells:,.0f} cells is too large for memory: the limit is {MOST_CELLS:,}."
        )
    require(cells * _PER_CELL, f"A mesh of {cells:,.0f} cells")


def require_for_solve(cells: float, dimension: int, unknowns: int, *, factorised: bool) -> None:
    """Check a solve. Nested-dissection LU stores O(n log n) blocks in 2D, and O(n^(4/3)) in 3D."""
    require_for_mesh(cells)
    blocks = 1.5 * cells * math.log2(cells) if dimension == 2 else 2 * cells ** (4 / 3)
    factors = factorised * blocks * unknowns**2 * _PER_ENTRY
    size = cells * _PER_CELL + (cells * unknowns * _PER_UNKNOWN + factors) / rank_count()
    require(size, f"A solve on {cells:,.0f} cells in {dimension}D")
