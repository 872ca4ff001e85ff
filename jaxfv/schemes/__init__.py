"""The discrete operators that the equations are written in.

    interpolation      from cells to faces
    gradient           cell gradients, and the face values and face gradients that follow
    extrapolation      boundary values of triangles and tetrahedra, from their neighbours' gradient
    density_weighting  the pressure between cells of unlike density
    convection         upwind, central, QUICK and the bounded schemes
    trial              a check of a user's own convection scheme
    source_forms       the two ways to integrate a momentum source
    smooth             differentiable replacements for abs, min and max
    selection          `Schemes`, a problem's choice among them

The formulas here and in `jaxfv.equations` follow Kühl and Rung. A face F lies between its owner
cell P and its neighbour N (their NB). On the boundary, N is the face's centre::

    S            the face's area vector, out of P (their Delta Gamma)
    d            x_N - x_P
    lambda       the interpolation weight, 0 at P and 1 at N
    jump         a_N - a_P, of any field a
    linear(a)    (1 - lambda) a_P + lambda a_N, their single overbar
    reversed(a)  lambda a_P + (1 - lambda) a_N, their double overbar
    sum(...)     the sum over a cell's faces, with S out of that cell
    V            a cell's volume

The types give each array's shape, which only the tests check. The axes are `cells`, `faces`,
`boundary` (the boundary faces), `points`, `dim` and `unknowns`. `places` counts any set of cells,
faces or positions. `*value` stands for any further axes: none for a scalar field, and `dim` for a
vector field. An axis with `#` may be broadcast.
"""

from jaxfv.schemes import smooth
from jaxfv.schemes.convection import (
    COSINE_WIDTH,
    HRIC,
    INWARDS,
    QUICK,
    BoundedQUICK,
    Central,
    ConvectionScheme,
    Deferred,
    Upstream,
    Upwind,
    VanAlbada,
    convected_difference,
    deferred,
    face_convection,
    net_convection,
    sides,
    split,
)
from jaxfv.schemes.extrapolation import with_deferred_extrapolation
from jaxfv.schemes.gradient import Field, with_frozen_gradients
from jaxfv.schemes.interpolation import difference, linear, reversed_levers
from jaxfv.schemes.selection import Schemes
from jaxfv.schemes.source_forms import C1, C2, SourceForm

__all__ = [
    "C1",
    "C2",
    "COSINE_WIDTH",
    "HRIC",
    "INWARDS",
    "QUICK",
    "BoundedQUICK",
    "Central",
    "ConvectionScheme",
    "Deferred",
    "Field",
    "Schemes",
    "SourceForm",
    "Upstream",
    "Upwind",
    "VanAlbada",
    "convected_difference",
    "deferred",
    "difference",
    "face_convection",
    "linear",
    "net_convection",
    "reversed_levers",
    "sides",
    "smooth",
    "split",
    "with_deferred_extrapolation",
    "with_frozen_gradients",
]
