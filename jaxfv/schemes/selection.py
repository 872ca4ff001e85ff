"""The schemes that a problem is discretised with."""

import equinox as eqx

from jaxfv.schemes.convection import HRIC, QUICK, BoundedQUICK, ConvectionScheme, VanAlbada
from jaxfv.schemes.source_forms import C2, SourceForm
from jaxfv.support.errors import InputError


def require_unlimited(scheme: object, what: str) -> None:
    """Raise unless this convection scheme suits any field. The limiters need values in [0, 1]."""
    if not isinstance(scheme, ConvectionScheme) or isinstance(
        scheme, HRIC | VanAlbada | BoundedQUICK
    ):
        raise InputError(
            f"{what} must be QUICK(), Central(), Upwind() or an instance of your own "
            f"ConvectionScheme, not {scheme!r}."
        )


class Schemes(eqx.Module):
    """The choice of discretisation schemes, for the argument `schemes` of a `Problem`.

    Each `Scalar` has its own convection scheme.

    Args:
        momentum: the convection scheme of the velocity. It is `QUICK()` by default, or
            `Central()`, `Upwind()` or an instance of your own `ConvectionScheme`.
        concentration: the convection scheme of the volume fraction. It is `HRIC()` by default, or
            `BoundedQUICK()`, which damps waves least, `VanAlbada()` or `Upwind()`. Any other
            `ConvectionScheme` is accepted, but without a limiter the volume fraction leaves the
            range from 0 to 1.
        source: how gravity and the user's source are integrated over a cell. It is `C2()` by
            default, or `C1()`, which drives spurious currents at a free surface.

    Raises:
        InputError: if an argument is not an instance of such a scheme, or if `momentum` is one of
            the volume fraction's limiters.

    Example:
        >>> import jaxfv
        >>> problem = jaxfv.load_problem("channel-cylinder", cells=1_000)
        >>> problem = problem.replace(schemes=jaxfv.Schemes(momentum=jaxfv.Central()))
        >>> problem.schemes.momentum, problem.schemes.concentration
        (Central(), HRIC(smoothing=0.02))
    """

    momentum: ConvectionScheme = eqx.field(default_factory=QUICK)
    concentration: ConvectionScheme = eqx.field(default_factory=HRIC)
    source: SourceForm = eqx.field(default_factory=C2)

    def __check_init__(self) -> None:
        require_unlimited(self.momentum, "The momentum scheme")
        if not isinstance(self.concentration, ConvectionScheme):
            raise InputError(
                "The concentration scheme must be HRIC(), BoundedQUICK(), VanAlbada(), Upwind() or "
                f"an instance of your own ConvectionScheme, not {self.concentration!r}."
            )
        if not isinstance(self.source, SourceForm):
            raise InputError(f"The source form must be C2() or C1(), not {self.source!r}.")
