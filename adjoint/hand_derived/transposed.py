"""E4: the adjoint MWI that the transposed residual implies."""

from jax import Array

from adjoint.hand_derived.background import AdjointFields, Background
from adjoint.hand_derived.mwi import Coupling, Freeze, Variant, excess_field, transported
from jaxfv.mesh import Geometry
from jaxfv.schemes.interpolation import linear, reversed_levers
from jaxfv.schemes.source_forms import SourceForm
from jaxfv.tensors import dot, times


class Transposed(Variant):
    """The MWI of the Lagrangian's derivative by the flow's flux.

    That derivative is an excess jump whose source is formed on the face, never in the cells:

        j^ = (p^_N - p^_P) + reversed(phi^) (phi_N - phi_P) + reversed(rho v^).(v_N - v_P) - ...

    It alone drives the momentum balance, so the cell form C1 or C2 plays no part. The flux
    compares j^ / A^P, not j^, between neighbours, which weights the interpolation by density. And
    since gravity enters the flow's flux, it meets the adjoint's flux and not its cell velocity.
    """

    def __call__(
        self, flow: Background, adjoint: AdjointFields, form: SourceForm, freeze: Freeze
    ) -> Coupling:
        geometry, model = flow.geometry, flow.model
        area_vector, opening = geometry.area_vector, model.conditions.opening
        explained = _explained_jump(flow, adjoint)
        excess = freeze(excess_field(flow, adjoint, explained))
        force = geometry.to_cells(
            times(geometry.weight * excess.jump + excess.skew_correction(geometry), area_vector),
            times(
                (1 - geometry.weight) * excess.jump - excess.skew_correction(geometry), area_vector
            ),
        )

        mobility = dot(geometry.span, area_vector) / linear(geometry, flow.diagonal)
        driven = mobility * excess.jump
        response = freeze(
            model.pressure_reconstruction(
                geometry, excess.cell, driven, opening * geometry.on_boundary(driven)
            )
        )
        correction = -geometry.conductance * response.defect(geometry)
        correction = geometry.with_boundary(correction, opening * geometry.on_boundary(correction))
        return Coupling(
            flux=dot(adjoint.velocity.on_faces(geometry), area_vector) + correction,
            force=force,
            velocity=_from_fluxes(
                geometry, dot(adjoint.velocity.on_faces(geometry), area_vector) + correction
            ),
        )


E4 = Transposed()


def _explained_jump(flow: Background, adjoint: AdjointFields) -> Array:
    """(q^ - rho (grad v_k) v^_k).d on each face, from the flow's own jumps."""
    geometry = flow.geometry
    momentum = times(flow.fields.density, adjoint.velocity.cell)
    jump = dot(reversed_levers(geometry, adjoint.supply.velocity), geometry.span)
    jump -= dot(reversed_levers(geometry, momentum), flow.fields.velocity.jump)
    for field, multiplier in transported(flow, adjoint):
        jump -= reversed_levers(geometry, multiplier) * field.jump
    return jump


def _from_fluxes(geometry: Geometry, flux: Array) -> Array:
    """sum(flux (x_F - x_P)) / V: the mean velocity in each cell that its fluxes imply."""
    lever = geometry.lever
    total = geometry.to_cells(times(flux, lever), times(flux, geometry.span - lever))
    return times(1 / geometry.volume, total)
