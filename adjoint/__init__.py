"""Gradients of jaxfv's flows: objectives, the exact and the hand-derived adjoint, and checks."""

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
from adjoint.result import Adjoint, WallSensitivity
from adjoint.study import Study, compare

__all__ = [
    "E1",
    "E2",
    "E3",
    "E4",
    "MWI",
    "Adjoint",
    "Case",
    "Comparison",
    "Force",
    "Moment",
    "PowerLoss",
    "Study",
    "SurfaceIntegral",
    "VolumeIntegral",
    "WallSensitivity",
    "assert_consistent",
    "compare",
    "continuous",
    "discrete",
    "dot_product_check",
    "finite_difference_check",
    "load_case",
    "sensitivity_check",
    "taylor_check",
]
