"""Gradients of jaxfv's flows: objectives, adjoints, checks, and shape optimisation."""

from adjoint.case import Case, load_case
from adjoint.checks import (
    dot_product_check,
    finite_difference_check,
    sensitivity_check,
    taylor_check,
)
from adjoint.comparison import Comparison, assert_consistent
from adjoint.continuous_adjoint import continuous
from adjoint.discrete_adjoint import discrete
from adjoint.hand_derived.mwi import E1, E2, E3, MWI
from adjoint.hand_derived.transposed import E4
from adjoint.objectives import Force, Moment, PowerLoss, SurfaceIntegral, VolumeIntegral
from adjoint.optimization.constrained import Constrained
from adjoint.optimization.constraints import Bounds, Centroid, Equality, ParameterBounds, Volume
from adjoint.optimization.loop import optimize
from adjoint.optimization.result import Optimization
from adjoint.result import Adjoint, WallSensitivity
from adjoint.shape.fourier import Fourier
from adjoint.shape.free_form import FreeForm
from adjoint.shape.free_wall import FreeWall
from adjoint.shape.morphing import Morphing
from adjoint.study import Study, compare

__all__ = [
    "E1",
    "E2",
    "E3",
    "E4",
    "MWI",
    "Adjoint",
    "Bounds",
    "Case",
    "Centroid",
    "Comparison",
    "Constrained",
    "Equality",
    "Force",
    "Fourier",
    "FreeForm",
    "FreeWall",
    "Moment",
    "Morphing",
    "Optimization",
    "ParameterBounds",
    "PowerLoss",
    "Study",
    "SurfaceIntegral",
    "Volume",
    "VolumeIntegral",
    "WallSensitivity",
    "assert_consistent",
    "compare",
    "continuous",
    "discrete",
    "dot_product_check",
    "finite_difference_check",
    "load_case",
    "optimize",
    "sensitivity_check",
    "taylor_check",
]
