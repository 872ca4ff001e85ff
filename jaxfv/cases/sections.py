"""NACA four- and five-digit aerofoil sections.

The formulas are those of Abbott and von Doenhoff, Theory of Wing Sections (1959), chapter 6.
"""

import re

import numpy as np

from jaxfv.support.arrays import Floats
from jaxfv.support.errors import InputError, within

_STATIONS = 201  # on each surface, counting the leading edge, which the two share

# Wide enough for other series, such as 64A010 and 65(2)-415, so that they get their own message.
_NAME = re.compile(r"(?:naca[\s_-]*)?([0-9][0-9a(),\s_-]*)", re.IGNORECASE)
_FROM_FILE = "For any other section, give a file of its coordinates."

# Five-digit mean lines for a design lift coefficient of 0.3, by second and third digit: the end m
# of the forward cubic, its factor k1, and the ratio k2 / k1, which is zero without reflex.
_MEAN_LINES = {
    "10": (0.0580, 361.4, 0.0),
    "20": (0.1260, 51.64, 0.0),
    "30": (0.2025, 15.957, 0.0),
    "40": (0.2900, 6.643, 0.0),
    "50": (0.3910, 3.230, 0.0),
    "21": (0.1300, 51.99, 0.000764),
    "31": (0.2170, 15.793, 0.00677),
    "41": (0.3180, 6.520, 0.0303),
    "51": (0.4410, 3.191, 0.1355),
}


def is_naca(name: str) -> bool:
    """Whether the name is meant as a NACA number, valid or not, rather than as a file's name."""
    return _NAME.fullmatch(name.strip()) is not None


def naca(name: str) -> Floats:
    """The section of a NACA number, such as "0012" or "NACA 23012", with a sharp trailing edge.

    Returns:
        Points of shape (401, 2), from the trailing edge over the upper surface and back along the
        lower. The first equals the last, and x runs from 0 to 1. A cambered nose reaches a little
        ahead of its mean line, so such a section is scaled down by as much.

    Raises:
        InputError: if the name is no valid four- or five-digit number.
    """
    x = (1 - np.cos(np.linspace(0, np.pi, _STATIONS))) / 2
    with within(f"The section {name!r}"):
        digits = _digits(name)
        half = _half_thickness(x, int(digits[-2:]) / 100)
        camber, slope = (_four_digit_line if len(digits) == 4 else _five_digit_line)(x, digits)
    line = np.column_stack([x, camber])
    angle = np.arctan(slope)
    offset = half[:, None] * np.column_stack([-np.sin(angle), np.cos(angle)])
    points = np.concatenate([(line + offset)[::-1], (line - offset)[1:]])
    points[[0, -1]] = 1, 0  # without round-off
    points[:, 0] -= points[:, 0].min()
    return points / points[:, 0].max()


def _digits(name: str) -> str:
    match = _NAME.fullmatch(name.strip())
    digits = match[1] if match else ""
    if not re.fullmatch(r"[0-9]{4,5}", digits):
        raise InputError(
            f'A NACA number must have four or five digits, as in "0012" or "23012". {_FROM_FILE}'
        )
    # 63012 could be of either family, but is far more often the 6-series section 63-012.
    if re.fullmatch(r"6[3-7]...", digits):
        raise InputError("The NACA 6-series has no formula. Give a file of its coordinates.")
    return digits


def _half_thickness(x: Floats, thickness: float) -> Floats:
    """The last coefficient is 0.1036 in place of 0.1015, which closes the trailing edge."""
    if thickness == 0:
        raise InputError(
            "It has no thickness. Give that in per cent of the chord, as the last two digits."
        )
    shape = 0.2969 * np.sqrt(x) - 0.1260 * x - 0.3516 * x**2 + 0.2843 * x**3 - 0.1036 * x**4
    return 5 * thickness * shape


def _four_digit_line(x: Floats, digits: str) -> tuple[Floats, Floats]:
    """Height and slope of two parabolas that meet at the greatest camber m, at x = p."""
    m, p = int(digits[0]) / 100, int(digits[1]) / 10
    if m == 0:
        return np.zeros_like(x), np.zeros_like(x)
    if p == 0:
        raise InputError(
            "Its camber has no position. Give that in tenths of the chord, as the second digit, "
            "or make the first digit 0 for a symmetric section."
        )
    width = np.where(x < p, p, 1 - p)
    return m * (1 - ((x - p) / width) ** 2), -2 * m * (x - p) / width**2


def _five_digit_line(x: Floats, digits: str) -> tuple[Floats, Floats]:
    """Height and slope of a cubic, followed by a straight line or, with reflex, another cubic."""
    if digits[1:3] not in _MEAN_LINES:
        raise InputError(
            f"There is no five-digit mean line {digits[:3]}. The second and third digits must be "
            f"one of {', '.join(_MEAN_LINES)}. {_FROM_FILE}"
        )
    m, k1, ratio = _MEAN_LINES[digits[1:3]]
    factor = k1 / 6 * int(digits[0]) / 2  # the table is for a first digit of 2
    cubic = np.where(x < m, 1, ratio)
    fall = ratio * (1 - m) ** 3 + m**3
    height = cubic * (x - m) ** 3 - fall * x + m**3
    return factor * height, factor * (3 * cubic * (x - m) ** 2 - fall)
