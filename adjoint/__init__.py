"""Gradients of jaxfv's flows: objectives, the discrete adjoint, and checks of both."""

from adjoint.case import Case, load_case
from adjoint.checks import (
    dot_product_check,
    finite_difference_check,
    sensitivity_check,
    taylor_check,
)
from adjoint.discrete_adjoint import discrete
from adjoint.objectives import Force, Moment, PowerLoss, VolumeIntegral
from adjoint.result import Adjoint, WallSensitivity

__all__ = [
    "Adjoint",
    "Case",
    "Force",
    "Moment",
    "PowerLoss",
    "VolumeIntegral",
    "WallSensitivity",
    "discrete",
    "dot_product_check",
    "finite_difference_check",
    "load_case",
    "sensitivity_check",
    "taylor_check",
]
