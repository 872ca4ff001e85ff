"""The generators that fit their mesh to a case's stream, against the bodies' formulas."""

import numpy as np
import pytest

from jaxfv import InputError
from jaxfv.cases.sections import naca
from jaxfv.mesh.quality import check_cells, non_orthogonality
from tests import ships
from tests.ships import case_text, load, unbounded_foil_text

TANK = {"inlet", "outlet", "bottom", "top"}
SECTION_AREA = 0.6809 * 0.12  # the integral of NACA's thickness, with a closed trailing edge
BASE = 0.02


def wall_of(mesh, patch):
    """The faces' centres, their area vectors into the body, and their cells' wall distances."""
    geometry, faces = mesh.geometry(), mesh.topology.n_interior + mesh.topology.patch_faces(patch)
    centre, area_vector, span = (
        np.asarray(each)[faces]
        for each in (geometry.face_centre, geometry.area_vector, geometry.span)
    )
    return centre, area_vector, np.sum(span * area_vector, 1) / np.linalg.norm(area_vector, axis=1)


def outline(mesh, patch="foil"):
    return np.asarray(mesh.points)[mesh.patch_points(patch)]


def plate_y_plus(height, reynolds):
    """By Prandtl's friction law for a whole plate, which is not the generators' law."""
    return height * reynolds * np.sqrt(0.074 / reynolds**0.2 / 2)


@pytest.mark.parametrize("is_submerged", [True, False], ids=["tank", "unbounded"])
@pytest.mark.parametrize(
    ("section", "angle", "area"),
    [
        ("12", 5, SECTION_AREA),
        ('"NACA 4412"', -10, 1.005 * SECTION_AREA),  # its mean line is that much longer
        ('"blunt.dat"', 10, SECTION_AREA + BASE / 2),
    ],
)
def test_a_foils_mesh_is_valid_and_has_its_section(tmp_path, is_submerged, section, angle, area):
    blunt = naca("0012")[::5]
    blunt[:, 1] += np.sign(40 - np.arange(81)) * blunt[:, 0] * BASE / 2
    np.savetxt(tmp_path / "blunt.dat", 203 * blunt)
    values = {"section": section, "angle": angle}
    text = case_text("hydrofoil", **values) if is_submerged else unbounded_foil_text(**values)
    mesh = load(tmp_path, text, 5000).mesh
    check_cells(mesh.geometry())
    assert np.percentile(non_orthogonality(mesh.geometry()), 99) < 50
    assert set(mesh.patches) == {"foil", *(TANK if is_submerged else {"farfield"})}
    assert mesh.n_cells == pytest.approx(5000, rel=0.1)

    centre, area_vector, _ = wall_of(mesh, "foil")
    assert -np.sum(centre * area_vector) / 2 == pytest.approx(area, rel=0.01)
    chordwise = (outline(mesh) @ [1, 1j] + 1.034j * is_submerged) * np.exp(1j * np.radians(angle))
    assert [chordwise.real.min(), chordwise.real.max()] == pytest.approx([-0.5, 0.5], abs=2e-3)
    tail = chordwise[chordwise.real > chordwise.real.max() - 1e-6].imag
    corners = np.array([-BASE, BASE]) / 2 * ("blunt" in section)
    assert [tail.min(), tail.max()] == pytest.approx(corners, abs=2e-3)


@pytest.mark.parametrize(
    ("text", "cells", "wall", "reynolds", "y_plus"),
    [
        (case_text("hydrofoil", without=["y_plus"]), 5000, "foil", 1.6e5, 1),
        (unbounded_foil_text(y_plus=30, viscosity=1e-4), 5000, "foil", 1e7, 30),
        (case_text("wigley-hull", without=["y_plus"]), 6000, "hull", 3.9e6, 50),
        (case_text("wigley-hull", y_plus=100, velocity=[2, 0, 0]), 6000, "hull", 7.8e6, 100),
    ],
    ids=["tank", "unbounded", "hull", "faster hull"],
)
def test_the_first_cell_has_the_y_plus_that_is_asked(tmp_path, text, cells, wall, reynolds, y_plus):
    heights = wall_of(load(tmp_path, text, cells).mesh, wall)[2]
    assert plate_y_plus(np.median(heights), reynolds) == pytest.approx(y_plus, rel=0.2)


@pytest.mark.parametrize("place", [{"depth": 0.19}, {"floor": 0.16}, {"depth": 0.3, "floor": 0.2}])
def test_a_foil_close_to_the_surface_or_the_floor_has_a_valid_mesh(tmp_path, place):
    geometry = load(tmp_path, case_text("hydrofoil", **place), 5000).mesh.geometry()
    check_cells(geometry)
    assert non_orthogonality(geometry).max() < 82


def test_a_tank_in_si_units_is_the_same_tank_at_its_level(tmp_path):
    chord, unit = 0.203, load(tmp_path, case_text("hydrofoil"), 5000).mesh
    speed = 0.567 * np.sqrt(9.81 * chord)
    values = {"scale": chord, "level": 2, "damping": 4 * chord, "gravity": [0, -9.81]}
    values |= {"velocity": f"[{speed}, 0]", "viscosity": 1000 * speed * chord / 1.6e5}
    mesh = load(tmp_path, case_text("hydrofoil", **values), 5000).mesh
    np.testing.assert_allclose(mesh.points, chord * np.asarray(unit.points) + [0, 2], atol=1e-9)
    np.testing.assert_allclose(outline(mesh, "bottom")[:, 1], 2 - chord * (1.034 + 0.862))
    assert np.isclose(outline(mesh, "inlet")[:, 1], 2).any()


def test_without_a_floor_the_water_is_deep_and_the_zone_lies_behind_the_waves(tmp_path):
    mesh = load(tmp_path, case_text("hydrofoil", without=["floor"], damping=9), 5000).mesh
    assert outline(mesh, "bottom")[0, 1] < -10
    assert outline(mesh, "outlet")[0, 0] - 9 > 0.5 + 3 * 2.02


@pytest.mark.parametrize("without", [[], ["free_surface", "forces"]], ids=["waves", "double body"])
def test_the_hull_has_wigleys_wetted_area_and_volume(tmp_path, without):
    mesh = load(tmp_path, case_text("wigley-hull", without=without), 20_000).mesh
    check_cells(mesh.geometry())
    assert set(mesh.patches) == TANK | {"hull", "side", "symmetry"}
    assert mesh.n_cells == pytest.approx(20_000, rel=0.1)
    assert (outline(mesh, "top")[0, 2] == 0) == bool(without)
    assert not outline(mesh, "symmetry")[:, 1].any()

    centre, area_vector, _ = wall_of(mesh, "hull")
    wet = centre[:, 2] < 0
    area = 2 * np.linalg.norm(area_vector[wet], axis=1).sum()
    assert area == pytest.approx(ships.AREA, rel=2e-3)
    volume = -2 * centre[wet, 1] @ area_vector[wet, 1]
    assert volume == pytest.approx(4 / 9 * 0.1 * ships.DRAUGHT, rel=0.01)


def foil(**changes):
    return case_text("hydrofoil", **changes)


REFUSED = {
    "needs the key 'section'": foil(without=["section"]),
    "needs a 'depth'": foil(without=["depth"]),
    r"the depth must be at least 0\.18\d chords": foil(depth=0.1),
    r"the floor must be at least 0\.1\d+ chords": foil(floor=0.05),
    r"a floor needs a \[free_surface\]": foil(without=["free_surface"]),
    r"mesh\.y_plus: it is zero": foil(y_plus=0),
    "four or five digits": foil(section='"NACA 123"'),
    r"none\.dat: Cannot read it": foil(section='"none.dat"'),
    "gravity that points along -y": foil(gravity=[-1, 0]),
    "gravity that points along -z": case_text("wigley-hull", without=["forces"]),
    "speed of an inlet or a far field": foil(velocity=[0, 0]),
    "finite and not zero at the origin": foil(velocity='["1 / y", 0]'),
    r"stream along \+x, not \(-1, 0, 0\)": case_text("wigley-hull", velocity=[-1, 0, 0]),
    "'wigley-hull' does not take the key 'angle'": case_text("wigley-hull", angle=3),
    "'naca0012' does not take the key 'y_plus'": case_text("naca0012", y_plus=1),
    "unknown generator 'wigley'.*wigley-hull": case_text("wigley-hull", generator='"wigley"'),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_key_that_gives_no_mesh_is_refused_with_its_cause(tmp_path, message):
    with pytest.raises(InputError, match=rf"case\.toml.*{message}"):
        load(tmp_path, REFUSED[message], 5000)


@pytest.mark.parametrize("name", ["hydrofoil", "wigley-hull"])
def test_too_few_cells_are_refused_with_a_number_that_works(tmp_path, name):
    with pytest.raises(InputError, match="cannot be made with 100 cells") as refusal:
        load(tmp_path, case_text(name), 100)
    fewest = int(str(refusal.value).rstrip(".").split()[-1])
    mesh = load(tmp_path, case_text(name), fewest).mesh
    check_cells(mesh.geometry())
    assert mesh.n_cells == fewest
