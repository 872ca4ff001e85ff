"""A differentiable finite-volume solver for steady incompressible flow, with a free surface.

Data goes one way: points, geometry, residual, flow. The package `adjoint` takes gradients back
along it. Each subpackage imports only those below it:

    plot        pictures of meshes and flows
    io          case files, mesh files, saved flows and VTU
    cases       the built-in cases, and the generators of their meshes
    steady      `solve`, which joins the equations to the solvers
    results     `Flow`: forces, probes, the free surface, interpolation to another mesh
    solvers     Newton's method, SIMPLE and the linear solvers, which know no physics
    equations   the residual: momentum, continuity, volume fraction, scalars, turbulence
    model       what a user states: problem, fluids, boundary conditions, turbulence model
    schemes     interpolation, gradients, convection schemes
    mesh        topology, geometry, wall distance
    support     errors, array types, display, and the engine that runs JAX functions on a mesh

Importing jaxfv switches JAX to float64: Newton's method and exact gradients need it.
"""

import importlib
from types import ModuleType

import jax

from jaxfv.equations.residual import residual
from jaxfv.equations.state import State
from jaxfv.io.case import load_problem
from jaxfv.io.meshes.reading import read_mesh
from jaxfv.io.meshes.writing import write_mesh
from jaxfv.io.saved_flow import load_flow, save_flow
from jaxfv.io.vtu import write_vtu
from jaxfv.mesh import Mesh
from jaxfv.model.boundaries import Boundary, FarField, Inlet, Outlet, Periodic, Slip, Wall
from jaxfv.model.fluids import Fluid, FreeSurface
from jaxfv.model.problem import Local, Problem
from jaxfv.model.scalars import Scalar
from jaxfv.model.turbulence import KOmegaSST, SpalartAllmaras
from jaxfv.results.flow import Flow
from jaxfv.schemes import (
    C1,
    C2,
    HRIC,
    QUICK,
    BoundedQUICK,
    Central,
    ConvectionScheme,
    Schemes,
    Upwind,
    VanAlbada,
)
from jaxfv.solvers.settings import Newton, Simple
from jaxfv.steady.driver import solve
from jaxfv.support.errors import ConvergenceError, InputError
from jaxfv.support.process import speed_up
from jaxfv.support.ranks import rank, serve, watch_ranks

jax.config.update("jax_enable_x64", True)
watch_ranks()

__version__ = "0.2.0"
__all__ = [
    "C1",
    "C2",
    "HRIC",
    "QUICK",
    "Boundary",
    "BoundedQUICK",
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
    "rank",
    "read_mesh",
    "residual",
    "save_flow",
    "serve",
    "solve",
    "speed_up",
    "write_mesh",
    "write_vtu",
]


def __getattr__(name: str) -> ModuleType:
    if name == "plot":  # on first use, since Matplotlib is slow to import
        return importlib.import_module("jaxfv.plot")
    raise AttributeError(f"module 'jaxfv' has no attribute {name!r}")
