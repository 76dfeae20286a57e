"""Shapes by name, as people spell them."""

import csv
import math
import re
import unicodedata
from dataclasses import astuple
from functools import cache, lru_cache
from importlib import resources

from fereliab.errors import ModelError, did_you_mean
from fereliab.steel.shapes import Box, IShape, Rectangle, Shape, Tube
from fereliab.steel.units import MILLIMETRES

# Shapes that are given by their dimensions, with an example of each.
BY_SIZE = {
    "CHS": "CHS 219.1x8",
    "RHS": "RHS 200x100x8",
    "SHS": "SHS 100x5",
    "ROUND": "ROUND 20",
    "RECT": "RECT 200x20",
    "I": "I 600x250x10x20",
}
_PREFIXES = {"RD": "ROUND", "ROD": "ROUND", "D": "ROUND", "Ø": "ROUND", "⌀": "ROUND", "RECTANGLE": "RECT"}
_NUMBER = r"\d+(?:\.\d+)?"
_SIZED = re.compile(rf"([A-ZØ⌀]+)({_NUMBER}(?:X{_NUMBER})*)(MM|CM|M|IN)?")
_FRACTION = re.compile(r"(?<![\d.,/])(?:(\d+)[\s-]+)?(\d+)\s*/\s*(2|4|8|16|32|64)(?![\d.,/])")
_SMALLEST, _LARGEST = 3.0, 20_000.0  # mm, overall; beyond these a size was meant in other units


@cache
def catalogue() -> dict[str, Shape]:
    """The rolled shapes, by name."""
    lines = (resources.files(__package__) / "i_shapes.csv").read_text(encoding="utf-8").splitlines()
    _, *rows = csv.reader(line for line in lines if not line.startswith("#"))
    return {
        name: IShape(name, *(float(size) * MILLIMETRES["in" if name[0] == "W" else "mm"] for size in sizes))
        for name, *sizes in rows
    }


def family(name: str) -> list[Shape]:
    """The shapes of "IPE", "HEA", "HEB", "HEM", "HE", "W", or one depth such as "W14", lightest first; or none."""
    key = _compact(name)
    is_family = key in ("IPE", "HE", "HEA", "HEB", "HEM", "W")
    start = key if is_family else f"{key}x" if re.fullmatch(r"W\d+", key) else None
    shapes = [shape for each, shape in catalogue().items() if start and each.startswith(start)]
    return sorted(shapes, key=lambda shape: shape.area)


@lru_cache(maxsize=4096)
def shape_named(name: str) -> Shape:
    """A shape from the catalogue, or one by its dimensions, which are in millimetres unless a unit follows.

    >>> shape_named("he 300 b").name, round(shape_named("CHS 219.1x8").area)
    ('HEB300', 5306)
    """
    key = re.sub(r"^HE(\d+)([ABM])$", r"HE\2\1", _compact(_with_decimals(name[:100])))
    if shape := catalogue().get(key.replace("X", "x")):
        return shape
    match = _SIZED.fullmatch(key)
    kind = _PREFIXES.get(match[1], match[1]) if match else None
    if not match or kind not in BY_SIZE:
        raise ModelError(f'there is no shape "{name[:40]}".{_advice(key)}')
    unit = (match[3] or "MM").lower()
    sizes = [float(size) * MILLIMETRES[unit] for size in match[2].split("X")]
    tidy = f"{kind} {match[2].lower()}{f' {unit}' if match[3] else ''}"
    if not _SMALLEST <= max(sizes) <= _LARGEST:
        raise ModelError(f'the shape "{tidy}" is {max(sizes):g} mm across. Give its sizes in mm, or add a unit.')
    if min(sizes[:4]) <= 0 or not (built := _by_size(kind, tidy, sizes)):
        raise ModelError(f'no shape has the sizes "{tidy}". Write them largest first, as in "{BY_SIZE[kind]}".')
    return built


def is_sized_without_unit(shape: Shape) -> bool:
    """Whether it is given by dimensions that are taken as millimetres."""
    return shape.name not in catalogue() and not shape.name.endswith((" mm", " cm", " m", " in"))


def dimensions(shape: Shape) -> dict[str, float]:
    return dict(zip(list(vars(shape))[1:], astuple(shape)[1:], strict=True))


def _with_decimals(name: str) -> str:
    """For fractions such as 1/2, 1-1/4 and ¾. In millimetres a slash usually parts two sizes, as in CHS 219.1/8."""
    name = re.sub("[¼-¾⅛-⅞]", lambda sign: " " + unicodedata.normalize("NFKC", sign[0]).replace("⁄", "/"), name)
    in_inches = name.strip().lower().endswith("in")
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
    return None


def _advice(key: str) -> str:
    """The nearest size of the same family, or else the nearest spelling."""
    if (match := re.fullmatch(rf"(IPE|HE[ABM]|W\d+)X?({_NUMBER})", key)) and (shapes := family(match[1])):
        wanted = max(float(match[2]), 1.0)
        nearest = min(shapes, key=lambda shape: abs(math.log(float(re.findall(_NUMBER, shape.name)[-1]) / wanted)))
        return f' Did you mean "{nearest.name}"?'
    return did_you_mean(key, [*catalogue(), *BY_SIZE.values()]) + " To see what there is, run: fereliab shapes"
