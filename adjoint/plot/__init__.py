"""Pictures of adjoints and designs. Each draws on the Matplotlib axes `ax`, and returns them."""

from adjoint.plot.design import history, shapes
from adjoint.plot.study import linearity, residuals, sensitivities
from adjoint.plot.wall import sensitivity, sensitivity_arrows

__all__ = [
    "history",
    "linearity",
    "residuals",
    "sensitivities",
    "sensitivity",
    "sensitivity_arrows",
    "shapes",
]
