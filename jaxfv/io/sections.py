"""Reading an aerofoil section from a coordinate file in Selig's or Lednicer's layout.

Selig's layout runs from the trailing edge over one surface and back along the other. Lednicer's
gives the number of points on each surface, and then each from the leading edge.
"""

import re
from pathlib import Path

import numpy as np

from jaxfv.io.files import FilePath, read_text
from jaxfv.io.section_contour import contour, refuse_distant_points
from jaxfv.support.arrays import Floats
from jaxfv.support.errors import InputError, within

_MIN_POINTS = 10  # fewer cannot show a surface's shape, nor tell a typing error from it

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?", re.IGNORECASE)
_COMMENT = re.compile(r"(#(?![A-Z/0]+[!?]|N/A)|!|//|^\s*%).*")  # not a spreadsheet's #REF! or #N/A
_NO_VALUE = re.compile(r"[+-]?(nan|inf)|#.*|[.*?-]+", re.IGNORECASE)


def read_section(path: FilePath) -> Floats:
    """The section in a coordinate file, scaled and shifted so that x runs from 0 to 1.

    It is not rotated, and is shifted in y only as far as needed to meet the x axis.

    Returns:
        Points of shape (points, 2), from the trailing edge over the upper surface and back along
        the lower. At a sharp trailing edge the first equals the last. At a blunt one they are the
        corners of the base.

    Raises:
        InputError: if the file does not hold one section. The message names the line at fault.
    """
    text = read_text(Path(path))
    with within(path):
        return contour(_loop(_table(text)))


def _fields(line: str) -> list[str]:
    """A line's fields, without comments and quotes, and with decimal commas made points."""
    line = _COMMENT.sub("", line).replace("\N{MINUS SIGN}", "-")
    line = re.sub(r'"(\s*[+-]?\d+),(\d[\deE+-]*\s*)"', r" \1.\2 ", line).replace('"', " ")
    fields = re.findall(r"[^\s;|]+", line)
    decimals = [re.sub(r"(?<=\d),(?=\d)", ".", each) for each in fields]
    if len(fields) > 1 and all(map(_NUMBER.fullmatch, decimals)):
        return decimals
    return re.findall(r"[^\s;|,]+", line)


def _is_numbers(fields: list[str]) -> bool:
    return len(fields) > 1 and all(map(_NUMBER.fullmatch, fields))


def _is_damaged_point(fields: list[str]) -> bool:
    """Whether a line next to the points is more like one of them than like a title or a note."""
    if len(fields) > 3 or "NACA" in map(str.upper, fields):  # as in "NACA 2.5411"
        return False
    if any(re.fullmatch(r"[+-]?\d*\.\d{3,}", each) for each in fields):
        return True
    numeric = [re.search(r"\d", each) and len(re.findall("[A-Za-z]", each)) < 2 for each in fields]
    missing = [_NO_VALUE.fullmatch(each) for each in fields]
    return (
        all(a or b for a, b in zip(numeric, missing, strict=True))
        and any(re.search(r"\d\.\d|nan|#", each, re.IGNORECASE) for each in fields)
        and any(_NUMBER.fullmatch(each) or _NO_VALUE.fullmatch(each) for each in fields)
    )


def _table(text: str) -> Floats:
    """Rows of x, y and line number, for the lines between the titles and the closing notes."""
    lines = text.split("\n")
    fields = [_fields(line) for line in lines]
    found = [i for i, each in enumerate(fields) if _is_numbers(each)]
    # XFOIL and MSES may put the four limits of their domain before the points.
    if len(found) > 1 and len(fields[found[0]]) == 4 != len(fields[found[1]]):
        del found[0]
    if len(found) < _MIN_POINTS:
        raise InputError(
            f"It has {len(found)} lines of coordinates, and a section needs at least "
            f"{_MIN_POINTS}. Give one point on each line, as x and y with no other columns."
        )
    width = len(fields[found[len(found) // 2]])
    rows: list[list[float]] = []
    for i in range(max(found[0] - 1, 0), min(found[-1] + 2, len(lines))):
        inside = found[0] <= i <= found[-1]
        if not (fields[i] if inside else _is_damaged_point(fields[i])):
            continue
        numbers = fields[i] if _is_numbers(fields[i]) else []
        values = [float(each.lower().replace("d", "e")) for each in numbers]
        # Among three columns, two numbers may be x and z. Only Lednicer's counts come in twos.
        complete = (width if rows else 2) <= len(values) <= 3
        if not complete or any(values[2:]) or not np.isfinite(values).all():
            raise InputError(
                f"Line {i + 1}: {lines[i].strip()[:60]!r} is not a point. Give x and y, with "
                "a zero z on all lines or on none, or start the line with # if it is a comment."
            )
        rows.append([*values[:2], i + 1])
    return np.array(rows)


def _loop(table: Floats) -> Floats:
    """The rows in their order around the section, without Lednicer's counts."""
    counts, rest = table[0, :2], table[1:]
    if np.all((counts >= 2) & (counts % 1 == 0)):  # or else a point in millimetres
        refuse_distant_points(rest)
        split = _second_surface(rest[:, 0])
        if split and list(counts) != [split, len(rest) - split]:
            raise InputError(
                f"Line {table[0, 2]:.0f}: It announces {counts[0]:g} and {counts[1]:g} points, but "
                f"the surfaces have {split} and {len(rest) - split}, the second from line "
                f"{rest[split, 2]:.0f}. Correct the counts, or look for lost or mistyped points."
            )
        if split or counts.sum() == len(rest):
            table = rest
    refuse_distant_points(table)
    split = _second_surface(table[:, 0])
    return np.concatenate([table[:split][::-1], table[split:]])


def _second_surface(x: Floats) -> int:
    """The row at which x starts again, if both surfaces run the same way, and otherwise 0."""
    half = np.ptp(x) / 2
    for run in (x, -x):
        for split in np.flatnonzero(np.diff(run) < -half) + 1:
            ends_meet = abs(run[split] - run[0]) < half / 10
            if ends_meet and run[split - 1] - run[0] > half and np.all(run[split:][1:3] < run[-1]):
                return int(split)
    return 0
