"""Pictures of 2D adjoints. Each function draws on the Matplotlib axes `ax`, and returns them."""

from adjoint.plot.study import linearity, residuals, sensitivities
from adjoint.plot.wall import sensitivity, sensitivity_arrows

__all__ = ["linearity", "residuals", "sensitivities", "sensitivity", "sensitivity_arrows"]
