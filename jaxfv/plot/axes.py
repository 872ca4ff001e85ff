"""What all pictures share."""

from matplotlib.axes import Axes

from jaxfv.errors import InputError
from jaxfv.mesh import Mesh

Window = tuple[float, float, float, float]  # left, right, bottom, top


def axes_or_new(ax: Axes | None) -> Axes:
    """The given axes, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot  # only here, so that drawing to a file needs no back end

    return pyplot.subplots(layout="constrained")[1]


def plane(ax: Axes | None, mesh: Mesh) -> Axes:
    """Labelled axes of equal scale, for a 2D mesh."""
    require_2d(mesh)
    ax = axes_or_new(ax)
    ax.set(xlabel="x", ylabel="y", aspect="equal")
    return ax


def require_2d(mesh: Mesh) -> None:
    if mesh.dimension != 2:
        raise InputError("Pictures are for 2D meshes. Open `write_vtu`'s file in ParaView instead.")
