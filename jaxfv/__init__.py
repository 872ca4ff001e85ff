"""A differentiable finite-volume solver for steady incompressible flow, with a free surface.

Importing jaxfv switches JAX to float64: Newton's method and exact gradients need it.
"""

import importlib
from types import ModuleType

import jax

from jaxfv.boundaries import Boundary, FarField, Inlet, Outlet, Periodic, Slip, Wall
from jaxfv.equations.residual import residual
from jaxfv.equations.state import State
from jaxfv.errors import ConvergenceError, InputError
from jaxfv.flow import Flow
from jaxfv.fluids import Fluid, FreeSurface
from jaxfv.io.case import load_problem
from jaxfv.io.meshes.reading import read_mesh
from jaxfv.io.meshes.writing import write_mesh
from jaxfv.io.saved_flow import load_flow, save_flow
from jaxfv.io.vtu import write_vtu
from jaxfv.mesh import Mesh
from jaxfv.model.turbulence import KOmegaSST, SpalartAllmaras
from jaxfv.problem import Local, Problem
from jaxfv.scalars import Scalar
from jaxfv.schemes import (
    C1,
    C2,
    HRIC,
    QUICK,
    Central,
    ConvectionScheme,
    Schemes,
    Upwind,
    VanAlbada,
)
from jaxfv.solvers.settings import Newton, Simple
from jaxfv.steady import solve
from jaxfv.support.process import speed_up

jax.config.update("jax_enable_x64", True)

__version__ = "0.1.0"
__all__ = [
    "C1",
    "C2",
    "HRIC",
    "QUICK",
    "Boundary",
    "Central",
    "ConvectionScheme",
    "ConvergenceError",
    "FarField",
    "Flow",
    "Fluid",
    "FreeSurface",
    "Inlet",
    "InputError",
    "KOmegaSST",
    "Local",
    "Mesh",
    "Newton",
    "Outlet",
    "Periodic",
    "Problem",
    "Scalar",
    "Schemes",
    "Simple",
    "Slip",
    "SpalartAllmaras",
    "State",
    "Upwind",
    "VanAlbada",
    "Wall",
    "load_flow",
    "load_problem",
    "read_mesh",
    "residual",
    "save_flow",
    "solve",
    "speed_up",
    "write_mesh",
    "write_vtu",
]


def __getattr__(name: str) -> ModuleType:
    if name == "plot":  # on first use, since Matplotlib is slow to import
        return importlib.import_module("jaxfv.plot")
    raise AttributeError(f"module 'jaxfv' has no attribute {name!r}")
