"""What all other subpackages share. It knows nothing of flows.

errors, inputs, memory        the two exceptions, and early checks of users' input
arrays, tensors               array types, and algebra on one vector or tensor per cell
display, progress             tables and progress lines
stages/                       the engine that runs and linearises JAX functions on a mesh
tracing/                      users' functions, traced once and cached
ranks/                        runs on several MPI ranks
host                          calls from JAX to Python code that iterates
numba_code, code_cache        the disk caches of Numba's and XLA's compiled code
process, threads              settings of the whole process, and the solver's threads
"""

from jaxfv.support.arrays import Floats, Indices, Mask
from jaxfv.support.display import Summarised, Summary, aligned, as_call
from jaxfv.support.errors import choices, number_text, place, within
from jaxfv.support.host import host_call
from jaxfv.support.inputs import (
    given,
    in_double,
    is_traced,
    pointwise,
    positive,
    real,
    scalar,
    vector,
)
from jaxfv.support.numba_code import native
from jaxfv.support.progress import Progress, reporting
from jaxfv.support.tensors import along, cross, dot, matmul, outer, times
from jaxfv.support.threads import in_background

__all__ = [
    "Floats",
    "Indices",
    "Mask",
    "Progress",
    "Summarised",
    "Summary",
    "aligned",
    "along",
    "as_call",
    "choices",
    "cross",
    "dot",
    "given",
    "host_call",
    "in_background",
    "in_double",
    "is_traced",
    "matmul",
    "native",
    "number_text",
    "outer",
    "place",
    "pointwise",
    "positive",
    "real",
    "reporting",
    "scalar",
    "times",
    "vector",
    "within",
]
