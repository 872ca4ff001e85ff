"""Pictures of meshes and flows, drawn with Matplotlib.

Each function draws on the axes `ax`, or on those of a new figure, and returns them. None needs a
display.
"""

# For `adjoint`'s pictures, and not public:
from jaxfv.plot.axes import (  # noqa: F401
    Window,
    as_polyline,
    axes_or_new,
    in_window,
    plane,
    require,
    require_2d,
)
from jaxfv.plot.convergence_history import convergence
from jaxfv.plot.fields import draw_slice, field, section  # noqa: F401
from jaxfv.plot.grid import mesh, outlines, patches
from jaxfv.plot.streams import streamlines
from jaxfv.plot.surface import free_surface, waves
from jaxfv.plot.wall_views import WallViews  # noqa: F401

__all__ = [
    "convergence",
    "field",
    "free_surface",
    "mesh",
    "outlines",
    "patches",
    "section",
    "streamlines",
    "waves",
]
