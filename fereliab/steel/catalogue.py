"""Shapes by name, as people spell them."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import fields
from functools import cache, lru_cache
from importlib import resources

from fereliab.errors import ModelError, did_you_mean
from fereliab.steel.open_shapes import Angle, Channel, DoubleAngle, Tee
from fereliab.steel.shapes import Box, ColdFormedBox, ColdFormedTube, IShape, Rectangle, Shape, Tube
from fereliab.steel.units import MILLIMETRES

# Shapes that are given by their dimensions, with an example of each.
BY_SIZE = {
    "CHS": "CHS 219.1x8",
    "RHS": "RHS 200x100x8",
    "SHS": "SHS 100x5",
    "ROUND": "ROUND 20",
    "RECT": "RECT 200x20",
    "I": "I 600x250x10x20",
    "L": "L 100x100x10",
    "2L": "2L 100x75x8x10",
    "T": "T 150x200x9x15",
    "U": "U 200x75x8x11",
    "HSS": "HSS 8x4x1/4",
}
FAMILIES = ("IPE", "HEA", "HEB", "HEM", "UB", "UC", "W", "UPN", "UPE", "C", "PIPE")
_DESIGN_WALL = 0.93  # of an HSS's nominal one, by AISC 360, B4.2
_PREFIXES = {"RD": "ROUND", "ROD": "ROUND", "D": "ROUND", "Ø": "ROUND", "⌀": "ROUND", "RECTANGLE": "RECT"}
_NUMBER = r"\d+(?:\.\d+)?"
_SIZED = re.compile(rf"(2L|[A-ZØ⌀]+)({_NUMBER}(?:X{_NUMBER})*)(MM|CM|M|IN)?")
_FRACTION = re.compile(r"(?<![\d.,/])(?:(\d+)[\s-]+)?(\d+)\s*/\s*(2|4|8|16|32|64)(?![\d.,/])")
_SMALLEST, _LARGEST = 3.0, 20_000.0  # mm, overall; beyond these a size was meant in other units


def _rows(file: str) -> Iterator[list[str]]:
    lines = (resources.files(__package__) / file).read_text(encoding="utf-8").splitlines()
    rows = csv.reader(line for line in lines if not line.startswith("#"))
    next(rows)
    return rows


def _in_millimetres(name: str, sizes: list[str]) -> list[float]:
    return [float(size) * MILLIMETRES["in" if name[0] in "WCP" else "mm"] for size in sizes]


@cache
def catalogue() -> dict[str, Shape]:
    """The rolled shapes and the pipes, by name."""
    shapes: list[Shape] = [IShape(name, *_in_millimetres(name, sizes)) for name, *sizes in _rows("i_shapes.csv")]
    for name, *sizes, slope in _rows("channels.csv"):
        shapes.append(Channel(name, *[*_in_millimetres(name, sizes), float(slope)]))
    shapes += [ColdFormedTube(name, *_in_millimetres(name, sizes)) for name, *sizes in _rows("pipes.csv")]
    return {shape.name: shape for shape in shapes}


@cache
def _by_key() -> dict[str, Shape]:
    return {name.upper(): shape for name, shape in catalogue().items()}


@cache
def _angle_radii() -> dict[tuple[float, ...], tuple[float, ...]]:
    return {(float(h), float(b)): (float(r), float(toe)) for h, b, r, toe in _rows("angle_radii.csv")}


def family(name: str) -> list[Shape]:
    """Those of one of the `FAMILIES`, of "HE", or of one depth such as "W14", lightest first; or none."""
    key = _compact(name)
    start = key if key in (*FAMILIES, "HE") else f"{key}x" if re.fullmatch(r"(W|C|UB|UC)\d+", key) else None
    shapes = [shape for each, shape in catalogue().items() if start and each.startswith(start)]
    return sorted(shapes, key=lambda shape: shape.area)


def _half_of_w_shape(key: str) -> Tee | None:
    """A WT6x20 is cut from a W12x40."""
    if not (match := re.fullmatch(rf"WT({_NUMBER})X({_NUMBER})", key)):
        return None
    whole = catalogue().get(f"W{2 * float(match[1]):g}x{2 * float(match[2]):g}")
    if not isinstance(whole, IShape):
        return None
    return Tee(key.replace("X", "x"), whole.h / 2, whole.b, whole.tw, whole.tf, whole.r)


@lru_cache(maxsize=4096)
def shape_named(name: str) -> Shape:
    """A shape from the catalogue, or one by its dimensions, which are in millimetres unless a unit follows.

    >>> shape_named("he 300 b").name, round(shape_named("CHS 219.1x8").area)
    ('HEB300', 5306)
    """
    key = re.sub(r"^HE(\d+)([ABM])$", r"HE\2\1", _compact(_with_decimals(name[:100])))
    key = re.sub(rf"^((?:{_NUMBER}X){{2}}{_NUMBER})(U[BC])$", r"\2\1", key)
    if shape := _by_key().get(key) or _half_of_w_shape(key):
        return shape
    match = _SIZED.fullmatch(key)
    kind = _PREFIXES.get(match[1], match[1]) if match else None
    if not match or kind not in BY_SIZE:
        raise ModelError(f'there is no shape "{name[:40]}".{_advice(key)}')
    unit = (match[3] or ("IN" if kind == "HSS" else "MM")).lower()
    sizes = [float(size) * MILLIMETRES[unit] for size in match[2].split("X")]
    tidy = f"{kind} {match[2].lower()}{f' {unit}' if match[3] else ''}"
    if not _SMALLEST <= max(sizes) <= _LARGEST:
        raise ModelError(f'the shape "{tidy}" is {max(sizes):g} mm across. Give its sizes in mm, or add a unit.')
    if min(sizes[:4]) <= 0 or not (built := _by_size(kind, tidy, sizes)):
        raise ModelError(f'no shape has the sizes "{tidy}". Write them largest first, as in "{BY_SIZE[kind]}".')
    return built


def is_sized_without_unit(shape: Shape) -> bool:
    """Whether it is given by dimensions that are taken as millimetres."""
    return (
        shape.name not in catalogue() and not shape.is_american and not shape.name.endswith((" mm", " cm", " m", " in"))
    )


def dimensions(shape: Shape) -> dict[str, float]:
    """Its lengths."""
    return {each.name: getattr(shape, each.name) for each in fields(shape) if each.name not in ("name", "slope")}


def _with_decimals(name: str) -> str:
    """For fractions such as 1/2, 1-1/4 and ¾. In millimetres a slash usually parts two sizes, as in CHS 219.1/8."""
    name = re.sub("[¼-¾⅛-⅞]", lambda sign: " " + unicodedata.normalize("NFKC", sign[0]).replace("⁄", "/"), name)
    in_inches = bool(re.search(r"(?i)^\s*(HSS|PIPE)|in\s*$", name))
    is_parted_by_x = bool(re.search(r"\d\s*[xX×*]", name))

    def decimal(fraction: re.Match[str]) -> str:
        whole, above, below = (int(part or 0) for part in fraction.groups())
        more_follows = bool(name[fraction.end() :].strip(" mM"))
        is_fraction = (in_inches or more_follows) if is_parted_by_x else (in_inches and above < below)
        return f"{whole + above / below:.10g}" if is_fraction else fraction[0]

    return _FRACTION.sub(decimal, name)


def _compact(name: str) -> str:
    return re.sub(r"[\s_-]", "", name[:100].upper()).translate(str.maketrans("×*/,", "XXX."))


def _by_size(kind: str, name: str, sizes: list[float]) -> Shape | None:
    match kind, sizes:
        case "CHS", [d, t] if 2 * t < d:
            return Tube(name, d, t)
        case "ROUND", [d]:
            return Tube(name, d, d / 2)
        case "SHS", [h, t] if 4 * t <= h:
            return Box(name, h, h, t)
        case "RHS" | "SHS", [h, b, t] if 4 * t <= b <= h and (kind == "RHS" or b == h):
            return Box(name, h, b, t)
        case "RECT", [h, b]:
            return Rectangle(name, h, b)
        case "I", [h, b, tw, tf, *r] if len(r) < 2 and 2 * (tf + sum(r)) < h and tw + 2 * sum(r) < b:
            return IShape(name, h, b, tw, tf, *r)
        case "T", [h, b, tw, tf, *r] if len(r) < 2 and tf + sum(r) < h and tw + 2 * sum(r) < b:
            return Tee(name, h, b, tw, tf, *r)
        case "U", [h, b, tw, tf, *r] if len(r) < 2 and 2 * (tf + sum(r)) < h and tw + sum(r) < b:
            return Channel(name, h, b, tw, tf, *r)
        case "L", [h, t] if 2 * t < h:
            return _by_size(kind, name, [h, h, t])
        case "L", [h, b, t] if 2 * t < min(h, b):
            return Angle(name, max(h, b), min(h, b), t, *_radii_of(h, b, t))
        case "2L", [h, b, t, *gap] if len(gap) < 2 and 2 * t < min(h, b):
            return DoubleAngle(name, h, b, t, *_radii_of(h, b, t), *gap)
        case "HSS", [d, t] if 2 * t < d:
            return ColdFormedTube(name, d, _DESIGN_WALL * t)
        case "HSS", [h, b, t] if 4 * t <= b <= h:
            return ColdFormedBox(name, h, b, _DESIGN_WALL * t)
    return None


def _radii_of(h: float, b: float, t: float) -> tuple[float, float]:
    """Of an angle's root and toes. One that is not listed has sharp corners."""
    root, toe = _angle_radii().get((max(h, b), min(h, b)), (0.0, 0.0))
    return (root, toe) if t + root + toe < min(h, b) else (0.0, 0.0)


def _advice(key: str) -> str:
    """The nearest size of the same family, or else the nearest spelling."""
    if (match := re.fullmatch(rf"(IPE|HE[ABM]|UP[NE]|[WC]\d+)X?({_NUMBER})", key)) and (shapes := family(match[1])):
        wanted = max(float(match[2]), 1.0)
        nearest = min(shapes, key=lambda shape: abs(math.log(float(re.findall(_NUMBER, shape.name)[-1]) / wanted)))
        return f' Did you mean "{nearest.name}"?'
    return did_you_mean(key, [*catalogue(), *BY_SIZE.values()]) + " To see what there is, run: fereliab shapes"
