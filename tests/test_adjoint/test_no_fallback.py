"""A gradient with the built-in physics runs in stages throughout, however long its wall is."""

import logging

import numpy as np
import pytest

import adjoint
import jaxfv
from adjoint.exact.lagrangian import total_derivative
from jaxfv.equations.assembly import discretise
from jaxfv.equations.turbulence.scales import first_guess
from jaxfv.results.flow import from_gauge


def long_channel():
    mesh = jaxfv.Mesh.box(np.linspace(0, 9, 2_502), np.linspace(0, 1, 3))
    ends = {"left": jaxfv.Inlet((1, 0)), "right": jaxfv.Outlet()}
    boundaries = dict.fromkeys(mesh.patches, jaxfv.Wall()) | ends
    return jaxfv.Problem(mesh, jaxfv.Fluid(1, 1), boundaries), adjoint.Force("top", (1, 0))


@pytest.mark.parametrize(
    "name",
    [
        None,
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("submerged-cylinder", "naca0012", "channel-cylinder-3d")
        ),
    ],
)
def test_xla_compiles_none_of_its_functions(name, caplog):
    caplog.set_level(logging.DEBUG, "jaxfv")
    case = name and adjoint.load_case(name, cells=2_345)  # a size for which nothing is kept yet
    problem, objective = (case.problem, case.objective) if case else long_channel()
    model = discretise(problem)
    values = first_guess(model)
    flow = from_gauge(problem, model.levels, model.layout.unpack(values), np.zeros((1, 1)), None)
    gradient = total_derivative(objective, flow, lambda _: 1 + 0 * values)
    assert np.abs(gradient.mesh.points).max() > 0
    assert [text for text in caplog.messages if "XLA runs" in text] == []
