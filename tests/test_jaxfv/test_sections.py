"""NACA sections against published ordinates, and coordinate files as people save them."""

import re

import numpy as np
import pytest

from jaxfv import InputError
from jaxfv.cases.sections import is_naca, naca
from jaxfv.io.sections import read_section

SHARP = naca("2412")[::10].round(6)
SHARP[20] = 0
BLUNT = SHARP + np.outer(np.sign(20 - np.arange(41)) * SHARP[:, 0], [0, 0.004]).round(6)


def surfaces(points):
    nose = points[:, 0].argmin()
    return points[nose::-1], points[nose:]


def rows(points, form="{:.6f} {:.6f}"):
    return "".join(form.format(*point) + "\n" for point in points)


def selig(points, form="{:.6f} {:.6f}"):
    return "A section\n" + rows(points, form)


def lednicer(points, counts="21. 21.", gap="\n"):
    upper, lower = surfaces(points)
    return f"A section\n{counts}\n{gap}{rows(upper)}{gap}{rows(lower)}"


def edited(text, number, line):
    lines = text.splitlines()
    lines[number - 1] = line
    return "\n".join(lines)


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "wing.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_section(path)

    return read


# Abbott and von Doenhoff, Theory of Wing Sections, appendices I and III, in per cent of the chord.
# Their trailing edge is open, so the stations end where closing it starts to matter.
@pytest.mark.parametrize(
    ("name", "upper", "lower"),
    [
        ("0012", [3.555, 4.683, 5.737, 6.002, 5.294], [-3.555, -4.683, -5.737, -6.002, -5.294]),
        ("NACA 2412", [4.13, 5.63, 7.26, 7.88, 7.24], [-3.01, -3.75, -4.23, -4.12, -3.34]),
        ("NACA-4412", [4.73, 6.59, 8.80, 9.76, 9.19], [-2.49, -2.86, -2.74, -2.26, -1.40]),
        ("naca23012", [4.91, 6.43, 7.50, 7.55, 6.41], [-2.26, -2.92, -3.97, -4.46, -4.17]),
    ],
)
def test_naca_sections_have_the_published_ordinates(name, upper, lower):
    points = naca(name)
    assert points.shape == (401, 2)
    assert points[[0, -1]].tolist() == [[1, 0], [1, 0]]
    assert points[:, 0].min() == 0
    for surface, expected in zip(surfaces(points), (upper, lower), strict=True):
        found = np.interp([5, 10, 20, 30, 50], *(100 * surface.T))
        np.testing.assert_allclose(found, expected, atol=0.04)


@pytest.mark.parametrize("line", [210, 220, 230, 240, 250, 221, 231, 241, 251, 430])
def test_five_digit_mean_lines_have_their_design_lift_and_reflex_cancels_the_moment(line):
    points = naca(f"{line}01")
    x, y = ((points[200::-1] + points[200:]) / 2).T
    slope, angle = np.diff(y) / np.diff(x), np.linspace(0, np.pi, 201)
    # Glauert's coefficients of thin-aerofoil theory.
    a1, a2 = (2 / np.pi * slope @ np.diff(np.sin(n * angle)) / n for n in (1, 2))
    assert np.pi * a1 == pytest.approx(0.15 * (line // 100), rel=0.03)
    assert x[y.argmax()] == pytest.approx(line // 10 % 10 / 20, abs=0.005)
    assert (abs(np.pi / 4 * (a2 - a1)) < 0.002) == (line % 10 == 1)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("2400", "no thickness"),
        ("2012", "no position"),
        ("26012", "no five-digit mean line 260"),
        ("21112", "no five-digit mean line 211"),
        ("naca63012", "6-series"),
        ("NACA 63-412", "file of its coordinates"),
        ("NACA 64A010", "file of its coordinates"),
        ("012", "four or five digits"),
    ],
)
def test_invalid_naca_numbers_are_recognised_and_refused(name, message):
    assert is_naca(name)
    with pytest.raises(InputError, match=message):
        naca(name)


@pytest.mark.parametrize("name", ["naca0012.dat", "0012/wing", "e387", "naca", ""])
def test_file_names_are_no_naca_numbers(name):
    assert not is_naca(name)


FORMS = {
    "selig": selig,
    "no title": rows,
    "decimal in the title": lambda p: "NACA 2.5411\n" + rows(p),
    "titles": lambda p: "4412\n20-32C, 12 per cent\nE193 (10.22%)\n" + rows(p),
    "notes": lambda p: selig(p) + "20 nov 2005\n\n1.00003 -> 1.0 by hand\n",
    "comments": lambda p: "% x y\n" + rows(p, "{:f} {:f} ! point\n\n# 1 2"),
    "domain": lambda p: "MSES\n-2.0 3.0 -2.5 3.5\n" + rows(p),
    "csv": lambda p: "x,y,z\n" + rows(p, "{:g},{:g},0"),
    "quotes": lambda p: '"x","y"\n' + rows(p, '"{:g}","{:g}"'),
    "decimal commas": lambda p: selig(p, "{:g};{:g};").replace(".", ","),
    "decimal commas and tabs": lambda p: selig(p, "{:g}\t{:g}").replace(".", ","),
    "quoted decimal commas": lambda p: re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', rows(p, "{:g},{:g}")),
    "fortran": lambda p: selig(p, "{:f} {:.6E}").replace("E", "D").replace("\n0.", "\n."),
    "windows": lambda p: rows(p).replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": lambda p: selig(p).replace("\n", "\r"),
    "utf-16": lambda p: selig(p).encode("utf-16"),
    "latin-1": lambda p: ("Göttingen\n" + rows(p)).encode("latin-1"),
    "per cent": lambda p: selig(100 * p),
    "millimetres": lambda p: selig(500 * p + [40, 0]),
    "clockwise": lambda p: selig(p[::-1]),
    "repeats": lambda p: selig(np.repeat(p, 2, axis=0)),
    "closed": lambda p: selig([*p, p[0]]),
    "from the nose": lambda p: selig([*p[20:], *p[:21]]),
    "from the nose, open": lambda p: selig([*p[20:], *p[:20]][::-1]),
    "points on the base": lambda p: selig([(p[0] + p[-1]) / 2, *p, (p[0] + p[-1]) / 2]),
    "lednicer": lednicer,
    "lednicer without gaps": lambda p: lednicer(p, "21 21", gap=""),
    "lednicer without counts": lambda p: lednicer(p, ""),
    "lednicer in per cent": lambda p: lednicer(100 * p),
    "lednicer, lower first": lambda p: lednicer(p[::-1]),
    "lednicer with one nose": lambda p: "21 20\n" + rows(p[20::-1]) + rows(p[21:]),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("points", [SHARP, BLUNT], ids=["sharp", "blunt"])
def test_every_way_of_saving_gives_the_same_section(read, form, points):
    found = read(FORMS[form](points))
    np.testing.assert_allclose(found, points, atol=1e-12)
    assert np.array_equal(found[0], found[-1]) == (points is SHARP)


def test_a_sharp_trailing_edge_that_is_given_once_is_closed(read):
    np.testing.assert_array_equal(read(selig(SHARP[:-1])), SHARP)


def test_a_round_trailing_edge_is_not_cut_to_a_base(read):
    angle = np.linspace(0, 2 * np.pi, 201)
    ellipse = np.column_stack([(1 + np.cos(angle)) / 2, 0.1 * np.sin(angle)])
    np.testing.assert_allclose(read(selig(ellipse, "{} {}")), ellipse, atol=1e-12)


def test_a_section_is_not_rotated(read):
    sheared = SHARP - np.outer(SHARP[:, 0], [0, 0.1])
    np.testing.assert_allclose(read(selig(sheared)), sheared, atol=1e-6)


FAULTS = {
    "empty": ("", "It has 0 lines of coordinates"),
    "text": ("Dear reader,\nno numbers here.\n", "It has 0 lines of coordinates"),
    "binary": (bytes(range(256)), "It is not text"),
    "too few": (selig(SHARP[::10]), "It has 5 lines of coordinates"),
    "one surface": (selig(SHARP[:21]), "Line 22: The contour ends here"),
    "cut off": (selig(SHARP[:-6]), "Line 36: The contour ends here"),
    "bad number": (edited(selig(SHARP), 9, "0.7 0.o5"), "Line 9: '0.7 0.o5' is not a point"),
    "bad first": (edited(selig(BLUNT), 2, "1.0 O.004"), "Line 2: .* is not a point"),
    "word first": (edited(selig(BLUNT), 2, "n/a,0.004000"), "Line 2: .* is not a point"),
    "negative x": (edited(lednicer(SHARP), 14, "-0.5 0.072"), "Line 14: .* far from"),
    "bad last": (edited(selig(BLUNT), 42, "1.0"), "Line 42: .* is not a point"),
    "nan": (edited(selig(SHARP), 9, "0.7 NaN"), "Line 9: .* is not a point"),
    "overflow": (edited(selig(SHARP), 9, "0.7 1e999"), "Line 9: .* is not a point"),
    "lost y": (edited(selig(SHARP, "{},{},0"), 41, "0.99,,0"), "Line 41: .* is not a point"),
    "third column": (selig(SHARP, "{} {} 0.5"), "Line 2: .* is not a point"),
    "counts": (lednicer(SHARP, "20. 22."), "Line 2: It announces 20 and 22 points"),
    "lost point": (edited(lednicer(SHARP), 9, ""), "Line 2: .* have 20 and 21"),
    "lost decimal point": (edited(selig(SHARP), 12, "05 0.072"), "Line 12: .* far from"),
    "lost zero": (edited(selig(SHARP), 12, "0.5 0.72"), "Line 12: .* out of line"),
    "lost sign": (edited(selig(SHARP), 32, "0.5 0.033"), "Line 32: .* out of line"),
    "lost zero at the end": (edited(selig(BLUNT), 2, "1.0 0.04"), "Line 2: .* out of line"),
    "wrong x": (edited(selig(SHARP), 12, "0.05 0.072"), "Line 12: .* far from"),
    "crossed": (selig(2 * SHARP - BLUNT), r"Line \d+: .* must not cross"),
    "separator": (selig([*SHARP, (999, 999), *SHARP / 4 + 1]), "Line 43: Another element"),
    "flap": (selig([*SHARP, *SHARP / 4 + [1, -0.05]]), r"Line \d+: .*one element"),
    "backwards": (selig(SHARP * [-1, 1]), "Line (2|42): The trailing edge seems to point forwards"),
    "y first": (selig(SHARP[:, ::-1]), r"Line \d+: .*Give x first"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_file_that_is_no_section_is_refused_with_its_line(read, fault):
    content, message = FAULTS[fault]
    with pytest.raises(InputError, match=rf"wing\.dat: {message}"):
        read(content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"wing\.dat: Cannot read it"):
        read_section(tmp_path / "wing.dat")
