"""Case files and the expressions in them."""

import codecs

import jax
import numpy as np
import pytest

import adjoint
import jaxfv
from jaxfv import InputError, cases
from jaxfv.io.expressions import Expression
from tests import support

CHANNEL = cases.built_in()["channel-cylinder"].read_text(encoding="utf-8")

# Every key of format 1. Stored case files must keep opening, so this text never changes.
FORMAT_1 = """
format = 1
mesh = { generator = "channel-cylinder", cells = 800, scale = 10 }
fluid = { density = 2, viscosity = "1 / 4" }
free_surface = { level = 3, above = { density = 1, viscosity = 0.1 }, frozen = true }
forces = { gravity = [0, -1], source = ["-mu * u", "p + c + rho + x"] }
schemes = { momentum = "central", concentration = "van-albada", source = "C1", smoothing = 0.3 }
design = { patches = ["lid"] }
objective = { type = "moment", patches = ["cylinder"], about = [2, 2], reference = 4 }

[solver]
tolerance = 1e-9
max_steps = 7
pseudo_time_step = 0.5
linear_tolerance = 1e-8
max_linear_iterations = 11

[scalar.T]
diffusivity = 3
values = { inlet = "y", top = 1 }
fluxes = { lid = 2 }
source = "-T"
scheme = "upwind"

[boundary]
inlet = { type = "inlet", velocity = ["2 * y", 0] }
outlet = { type = "outlet", pressure = "y" }
lid = { type = "wall", velocity = [1, 0], where = "y > 4.09 and x < 5" }
top = { type = "farfield", velocity = [1, 0], pressure = 3 }
bottom = { type = "slip" }
cylinder = { type = "wall" }
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        path = tmp_path / "a cäse.toml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return adjoint.load_case(path, cells=support.CELLS)

    return load


def test_every_key_of_format_1_arrives(load):
    case = load(FORMAT_1)
    problem, boundaries = case.problem, case.problem.boundaries
    assert np.asarray(problem.mesh.points).max(axis=0) == pytest.approx([22, 4.1])
    assert jax.tree.leaves(problem.fluid) == [2, 0.25]
    assert jax.tree.leaves(problem.free_surface) == [1, 0.1, 3]
    assert problem.free_surface.frozen
    assert problem.gravity.tolist() == [0, -1]
    cell = jaxfv.Local(np.array([1, 0]), np.array([5, 0]), 10, 100, 1000, 2, {"T": 7})
    assert problem.source(cell).tolist() == [-10, 1111]
    heat = problem.scalars["T"]
    assert (heat.diffusivity, heat.values["top"], heat.fluxes["lid"]) == (3, 1, 2)
    assert (heat.values["inlet"]((0, 4)), heat.source(cell), heat.scheme) == (4, -7, jaxfv.Upwind())
    assert problem.schemes == jaxfv.Schemes(jaxfv.Central(), jaxfv.VanAlbada(0.3), jaxfv.C1())
    assert case.solver == jaxfv.Newton(
        tolerance=1e-9,
        max_steps=7,
        pseudo_time_step=0.5,
        linear_tolerance=1e-8,
        max_linear_iterations=11,
    )
    assert case.objective == adjoint.Moment("cylinder", (2, 2), reference=4)
    assert case.design == ("lid",)
    assert np.asarray(problem.mesh.points)[problem.mesh.patch_points("lid"), 0].max() < 5.5
    assert boundaries["inlet"].velocity((0, 3)).tolist() == [6, 0]
    assert boundaries["outlet"].pressure((0, 3)) == 3
    assert boundaries["top"] == jaxfv.FarField((1, 0), 3)
    assert [boundaries[name] for name in ("lid", "bottom")] == [jaxfv.Wall((1, 0)), jaxfv.Slip()]


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + CHANNEL.encode(),
        CHANNEL.encode("utf-16"),
        CHANNEL.encode("cp1252"),
        CHANNEL.replace("\n", "\r\n").encode(),
        CHANNEL.replace('"wall"', '" Wall"').replace("= 1e-3", '= "0.001"').encode(),
    ],
    ids=["mark", "UTF-16", "code page in a comment", "CRLF", "case and quotes"],
)
def test_files_as_people_save_them_give_the_same_problem(load, channel_flow, data):
    assert load(data).problem == channel_flow.problem


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("viscosity", "viscocity", "fluid: unknown key 'viscocity'. Did you mean 'viscosity'"),
        ("[fluid]", "[fluids]", "unknown key 'fluids'. Did you mean 'fluid'"),
        ("density = 1.0", "", "fluid.density: it is missing"),
        ("1e-3", "-1e-3", "fluid.viscosity: it is negative"),
        ("1e-3", "nan", "fluid.viscosity: .*NaN"),
        ("1e-3", "true", "fluid.viscosity: .*real numbers"),
        ("1e-3", "0,001", r"line 10.*decimals with a point"),
        ("1e-3", '"0,001"', r"fluid.viscosity: .*'0,001'"),
        ('"outlet"', '"outflow"', "boundary.outlet: unknown type 'outflow'. Did you mean 'outlet'"),
        ('"outlet"', '"inlet"', "boundary.outlet: type 'inlet' needs the key 'velocity'"),
        ('"outlet"', '"outlet"\nvelocity = [1, 0]', "does not take the key 'velocity'"),
        ('"outlet"', '"outlet"\nwhere = "x > 9"', "Patch 'outlet' gets no faces"),
        ('"outlet"', '"outlet"\nwhere = "x > 2.19 and y < 0.2"', "missing for patch 'unnamed'"),
        ('"outlet"', '"outlet"\nwhere = "x + 1"', "boundary.outlet.where: .* must be a test"),
        ("boundary.top", "boundary.lid", "Unknown boundary 'lid'"),
        ("1.2 * y", "1.2 * z", "boundary.inlet.velocity: .*'z' is unknown"),
        ("**2", "^2", r"power with '\*\*'"),
        ('", 0]', '", 0, 0]', "boundary.inlet.velocity: it has 3 components"),
        ('["cylinder"]', '["cylindre"]', "objective: .*Did you mean 'cylinder'"),
        ("[1, 0]", "[0, 0]", "objective: The force's direction is zero"),
        ("[1, 0]", "[1, 0, 0]", "objective: .* must have 2 components"),
        ("= 0.002", "= 0", "objective: .*reference is zero"),
        ('= "channel-cylinder"', '= "channel"', "mesh: unknown generator"),
        ("format = 1", "format = 2", "format 2.*Upgrade"),
    ],
)
def test_a_slip_names_the_file_and_the_key(load, old, new, message):
    assert old in CHANNEL
    with pytest.raises(InputError, match=f"a cäse.toml: .*{message}"):
        load(CHANNEL.replace(old, new))


def test_a_name_in_a_legacy_code_page_is_not_guessed(load):
    with pytest.raises(InputError, match="Save the file as UTF-8"):
        load(CHANNEL.replace("boundary.top", 'boundary."Deckel-ö"'), "cp1252")


def test_unknown_cases_and_impossible_sizes_are_refused():
    with pytest.raises(InputError, match="Did you mean 'submerged-cylinder'"):
        jaxfv.load_problem("submerged_cylinder")
    with pytest.raises(InputError, match="cannot be made with 10 cells"):
        jaxfv.load_problem("channel-cylinder", cells=10)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x**2 + 2**-1 * y", -2.5),
        ("(-x)**3", -8),
        ("max(x, y) / sqrt(4) + cos(pi)", 0.5),
        ("where(1 < x <= 2 and not y < 3, 7, 8)", 7),
        ("(x > 0) + (y > 0)", 2),
        (" x\n + y", 5),
        ("9**9**9", np.inf),
    ],
)
def test_expressions_mean_what_they_do_in_mathematics(text, value):
    assert Expression(text, ("x", "y"))((2.0, 3.0)) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "x.real",
        "[x][0]",
        "(lambda: 1)()",
        "'a'",
        "1j",
        "sqrt(1, 2)",
        "x # + 1",
        "",
        "(" * 300 + "1" + ")" * 300,
        "-" * 1500 + "1",
        "9" * 400,
    ],
    ids=lambda text: text[:16],
)
def test_text_that_is_not_arithmetic_is_refused(text):
    with pytest.raises(InputError):
        Expression(text, ("x",))
