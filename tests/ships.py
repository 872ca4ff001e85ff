"""Edited foil and hull cases, and a Wigley hull in a given wave, placed as users' meshes are."""

import re
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

import jaxfv
from jaxfv import cases
from tests.support import grid_cells

AREA = 0.148791  # of both sides at rest, over the length squared
DRAUGHT, HEIGHT = 1 / 16, 0.012


class Placing(NamedTuple):
    """The rows of `turn` are the directions downstream, to starboard and up."""

    turn: tuple = ((1, 0, 0), (0, 1, 0), (0, 0, 1))
    length: float = 1.0
    origin: tuple = (0, 0, 0)

    def to_user(self, points):
        return self.length * points @ np.array(self.turn) + self.origin

    def to_hull(self, points):
        return (np.asarray(points) - self.origin) @ np.array(self.turn).T / self.length


PLACINGS = {
    "as built": Placing(),
    "along -x, y up": Placing(((-1, 0, 0), (0, 0, 1), (0, 1, 0)), 120.0, (60, 7.5, 0)),
    "along +y, z up": Placing(((0, 1, 0), (-1, 0, 0), (0, 0, 1)), 2.5, (1e3, 3, -0.4)),
}


def wave(x, y):
    return HEIGHT * np.cos(2 * np.pi * (x + 0.4 - np.abs(y)) / 0.8) * np.exp(-4 * y**2)


def half_breadth(x, z):
    return 0.05 * np.maximum(1 - 4 * x**2, 0) * (1 - np.clip(z / DRAUGHT, -1, 0) ** 2)


def hull_mesh(*, is_whole=False, fineness=1):
    """Hexahedra. No grid line lies on the calm-water level."""
    z = np.r_[-0.3, -0.12, np.linspace(-DRAUGHT, 0.04, 11 * fineness + 1), 0.1]
    lines = np.linspace(-0.75, 1, 35 * fineness + 1), 0.6 * np.linspace(0, 1, 5 * fineness) ** 2, z
    x, y, z = np.meshgrid(*lines, indexing="ij")
    points = np.stack([x, y + half_breadth(x, z) * (1 - y / 0.6), z], -1).reshape(-1, 3)
    cells = grid_cells(np.arange(len(points)).reshape(x.shape))
    if is_whole:
        image = np.arange(len(points)) + len(points) * (points[:, 1] > 1e-12)
        used, cells = np.unique(np.vstack([cells, image[cells]]), return_inverse=True)
        points, cells = np.vstack([points, points * [[1, -1, 1]]])[used], cells.reshape(-1, 8)
    return with_hull_patches(jaxfv.Mesh.from_cells(points, cells))


def with_hull_patches(mesh):
    ends = {"inlet": lambda x: x[0] < -0.7499, "outlet": lambda x: x[0] > 0.9999}
    return mesh.with_patches(
        ends | {"hull": lambda x: 1e-12 < abs(x[1]) < 0.0501 and -0.1 < x[2] < 0.0999}
    )


def in_wave(mesh, placing=PLACINGS["as built"], ambient=0.0):
    """A uniform stream of speed 2, under the surface `wave`. It is no solution."""
    x, y, z = np.asarray(mesh.cell_centres).T
    along, _, up = np.array(placing.turn, float)
    ends = {"inlet": jaxfv.Inlet(2 * along), "outlet": jaxfv.Outlet(ambient), "hull": jaxfv.Wall()}
    problem = jaxfv.Problem(
        mesh.with_points(placing.to_user(np.asarray(mesh.points))),
        jaxfv.Fluid(1000.0, placing.length),
        dict.fromkeys(mesh.patches, jaxfv.Slip()) | ends,
        gravity=-40 / placing.length * up,
        free_surface=jaxfv.FreeSurface(
            jaxfv.Fluid(1.0, 0.01 * placing.length), up @ placing.origin
        ),
    )
    depth = wave(x, y) - z
    water = jnp.clip(0.5 + depth / 0.06, 0, 1)
    pressure = jnp.asarray(ambient + 40 * (1 + 999 * (depth > 0)) * depth)
    state = jaxfv.State(jnp.tile(2 * along, (len(x), 1)), pressure, water)
    return jaxfv.Flow(problem, state, jnp.ones((1, 6)), jaxfv.Newton())


def case_text(name, *, without=(), **values):
    """A built-in case without some tables or keys, and with new values. New keys go in [mesh]."""
    text = cases.built_in()[name].read_text(encoding="utf-8")
    for each in without:
        text, count = re.subn(rf"(?m)^\[{each}\].*\n(.+\n)*|^{each} = .*\n", "", text)
        assert count == 1, each
    for key, value in values.items():
        line = f"{key} = {value}"
        text, count = re.subn(rf"(?m)^{key} = .*", line, text, count=1)
        text = text if count else text.replace("[mesh]\n", f"[mesh]\n{line}\n")
    return text


def unbounded_foil_text(**values):
    """The hydrofoil in a stream without a surface or a floor."""
    patches = [f"boundary.{name}" for name in ("outlet", "bottom", "top")]
    without = ["free_surface", "forces", "depth", "floor", *patches]
    text = case_text("hydrofoil", without=without, **values)
    return text.replace('inlet]\ntype = "inlet"', 'farfield]\ntype = "farfield"')


def load(folder, text, cells):
    (folder / "case.toml").write_text(text, encoding="utf-8")
    return jaxfv.load_problem(folder / "case.toml", cells=cells)
