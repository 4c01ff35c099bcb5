"""What map files and drawings are read into, and picking among their features."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import filter as filter_names
from fnmatch import fnmatchcase
from functools import cached_property, lru_cache

import numpy as np
import shapely
from numpy import ndarray

from placement._errors import InputError
from placement._limits import MAX_FEATURES
from placement._readers.source import Source
from placement._readers.tables.cells import NOT_GIVEN, read_number, read_yes_no, tidy
from placement._readers.tables.headings import LOOSE, VERTICALS, read_heading
from placement._readers.text import excerpt, listed
from placement._site.geodesy.crs import WGS84

_LONGEST_LABEL = 40  # A longer value is a description.
_NAME_KEYS = ("name", "title", "label", "id")
_heading = lru_cache(maxsize=1024)(read_heading)  # Each feature of a layer has the same keys.


@dataclass(frozen=True, eq=False)
class Feature:
    name: str
    kind: str
    """point, line or polygon; or the centre of a drawn circle."""
    parts: list[list[ndarray]]
    """Each part is one (n, 3) chain, or a polygon's edge and then its holes. z may be NaN."""
    properties: dict[str, object]
    groups: tuple[str, ...] = ()
    """What else picks it: its folders, its layer, its block."""
    z_role: str | None = None
    """What the file says that z is: z, or height above the seabed."""
    crs: str | None = WGS84
    """None for the scenario's own."""
    layer: str = ""
    fault: str = ""
    """Why its coordinates cannot be used. That matters only if it is picked."""
    ordinal: int = 0
    """Its place in the file, from 1."""

    @cached_property
    def vertices(self) -> ndarray:
        return np.vstack([part[0] for part in self.parts])

    def number(self, role: str, source: Source) -> float | None:
        """The property that a table would head with this role, in metres."""
        filled = [(_heading(k), v) for k, v in self.properties.items() if _is_given(v)]
        has_plain = any(heading.role in VERTICALS and heading.rank == 0 for heading, _ in filled)
        for heading, value in sorted(filled, key=lambda item: item[0].rank):
            stands_in = heading.rank >= LOOSE and not has_plain
            if heading.role == role and (heading.rank == 0 or stands_in):
                if stands_in:
                    source.note(f"the property {excerpt(heading.text)} was read as {role}.")
                if heading.unreadable_unit:
                    raise source.error(f"{excerpt(heading.text)} is in no unit of length. Use m.")
                if role == "box_in" and (ticked := read_yes_no(str(value))) is not None:
                    return ticked
                cell = None if role == "box_in" else read_number(str(value))
                if cell is None or (None not in cell[:2] and "," in str(value)):
                    raise source.error(
                        f"{heading.text} of {excerpt(self.name)} is {excerpt(str(value))}. "
                        f"Write {'yes or no' if role == 'box_in' else 'a plain number'} there."
                    )
                found = cell.comma if cell.point is None else cell.point
                return (found or 0.0) * (cell.scale or heading.scale or 1.0)
        return None


def matching(names: Sequence[Sequence[str]], word: str) -> list[int]:
    """The items that go by this name, in any letter case, or else match its * and ?."""
    if exact := [k for k, item in enumerate(names) if item[0] == word]:
        return exact
    plain, word = [[_plain(name) for name in item] for item in names], _plain(word)
    return (
        [k for k, item in enumerate(plain) if word in item]
        or [k for k, item in enumerate(plain) if fnmatchcase(item[0], word)]
        or [k for k, item in enumerate(plain) if filter_names(item, word)]
    )


def not_found(word: str, known: Iterable[str], source: Source) -> InputError:
    every = listed([excerpt(name) for name in dict.fromkeys(known) if name])
    return source.error(f"there is no feature named {word!r}. Use one of: {every}.")


def named(features: list[Feature], wanted: Sequence[str], source: Source) -> list[Feature]:
    """The features with the wanted names or attributes, or else all."""
    if not features:
        raise source.error("there are no points, lines or polygons in it. Export them again.")
    # A layer is picked whole, even if a label gives one of its features the same name.
    layers = {feature.layer for feature in features}
    names = [("" if f.name in layers else f.name, *f.groups, f"#{f.ordinal}") for f in features]
    chosen: list[int] = []
    for word in wanted:
        found, by_key = matching(names, word), _by_attribute(features, word)
        others = [excerpt(f"{key}={word}") for key, rows in by_key.items() if rows != found]
        if not found and len({*map(tuple, by_key.values())}) > 1:
            raise source.error(
                f"{word!r} is a value of several attributes. Use one of: {listed(others)}."
            )
        if found and others and word.isdigit() and found not in by_key.values():
            source.note(
                f"{word!r} was read as a feature's name or its number in the file. To pick by an "
                f"attribute, write {' or '.join(others)}.",
                is_doubt=True,
            )
        if not (found or by_key):
            # Layers and folders come first: there are fewer of them.
            groups = [name for f in features for name in f.groups if not name.isdigit()]
            raise not_found(word, groups + labels(features), source)
        chosen += found or next(iter(by_key.values()))
    return [features[k] for k in dict.fromkeys(chosen)] if wanted else features


def _by_attribute(features: list[Feature], word: str) -> dict[str, list[int]]:
    """For each attribute, the features that have this value; or that match a key=pattern."""
    key, is_keyed, pattern = map(_plain, word.partition("="))
    found: dict[str, list[int]] = {}
    for index, feature in enumerate(features):
        for own, value in feature.properties.items():
            text = _plain(_as_text(value))
            is_match = _plain(own) == key and (text == pattern or fnmatchcase(text, pattern))
            if is_match if is_keyed else text == key:
                found.setdefault(own, []).append(index)
    return found


def labels(features: list[Feature]) -> list[str]:
    """For each feature, a word that picks it from the others of its kind: its name if it has one
    of its own, or else the first attribute that tells them all apart, or else its number."""
    times = Counter((_plain(feature.name), feature.kind) for feature in features)
    own = [f.name * (times[_plain(f.name), f.kind] == 1 and not f.name.isdigit()) for f in features]
    others = [f"#{feature.ordinal}" for feature in features]
    for key in features[0].properties if len(features) > 1 and not all(own) else ():
        values = [_as_text(feature.properties.get(key)) for feature in features]
        if len({_plain(v) for v in values if 0 < len(v) <= _LONGEST_LABEL}) == len(values):
            others = [f"{key}={value}" for value in values]
            break
    return [name or other for name, other in zip(own, others, strict=True)]


def refuse_faulty(features: list[Feature], source: Source) -> None:
    for feature, label in zip(features, labels(features), strict=True):
        if feature.fault:
            raise source.error(f"{excerpt(label)} has {feature.fault}")


def of_first_kind(features: list[Feature], kinds: tuple[str, ...], source: Source) -> list[Feature]:
    """Those of the first of `kinds` that is among them."""
    for kind in kinds:
        if chosen := [feature for feature in features if feature.kind == kind]:
            return chosen
    raise source.error(
        f"a {' or a '.join(kinds)} is needed, but there is only {described(features)}. "
        "Change the shape, the feature or the file."
    )


def refuse_several_layers(features: list[Feature], source: Source) -> None:
    if len(layers := list(dict.fromkeys(feature.layer for feature in features))) > 1:
        raise source.error(
            f"several layers could be meant: {listed([*map(excerpt, layers)])}. Pick one with "
            f'feature = "{layers[0]}", several with a list, or all with feature = "*". '
            "For a layout, export that layer alone."
        )


def refuse_several(features: list[Feature], source: Source) -> None:
    refuse_several_layers(features, source)
    if len(features) > 1:
        raise source.error(
            f"several features could be meant: {described(features)}. Pick one with "
            f'feature = "{labels(features)[0]}", several with a list, or all with feature = "*".'
        )


def described(features: list[Feature]) -> str:
    return listed(
        [
            f"{excerpt(label)} ({f.kind})"
            for f, label in zip(features, labels(features), strict=True)
        ]
    )


def too_many(source: Source) -> InputError:
    return source.error(
        f"it holds more than the limit of {MAX_FEATURES:,} features. Export the layers needed."
    )


def name_among(properties: dict[str, object], otherwise: object) -> str:
    """The property that a table would take for the name."""
    given = {key.strip().lower(): value for key, value in properties.items() if value is not None}
    keys = sorted((k for k in given if _heading(k).role == "name"), key=lambda k: _heading(k).rank)
    names = (_as_text(given.get(key)) for key in (*_NAME_KEYS, *keys, "tag"))
    return next(filter(None, names), str(otherwise))


def region_and_zones(geometry: shapely.Geometry | None) -> dict[str, list[list[ndarray]]]:
    """A geometry's parts, as a feature holds them, by their kind."""
    parts: dict[str, list[list[ndarray]]] = {}
    for part in shapely.get_parts(shapely.get_parts(geometry)):
        if not part.is_empty:
            kind = ("point", "line", "polygon")[shapely.get_dimensions(part)]
            rings = shapely.get_rings(part) if kind == "polygon" else [part]
            chains = [shapely.get_coordinates(ring, include_z=True) for ring in rings]
            parts.setdefault(kind, []).append(chains)
    return parts


def fault_in(parts: list[list[ndarray]]) -> str:
    is_finite = all((abs(chain[:, :2]) < 1e12).all() for part in parts for chain in part)
    return "" if is_finite else "coordinates that are not finite. Correct or delete it."


def chains_of(parts: list) -> tuple[list[list[ndarray]], str]:
    """Parts whose chains are rows of numbers, as a feature holds them; and any fault."""
    found: list[list[ndarray]] = [[] for _ in parts]
    for chains, part in zip(found, parts, strict=True):
        for rows in part if isinstance(part, list) else [part]:
            if (chain := _chain(rows)) is None:
                return [[np.full((1, 3), np.nan)]], (
                    f"the coordinates {excerpt(str(rows)[:200])}. Each place must be a longitude, "
                    "a latitude and perhaps an elevation, as numbers with decimal points."
                )
            chains.append(chain)
    return found, ""


def _chain(rows: object) -> ndarray | None:
    """(n, 3), with NaN for a missing z."""
    if not (isinstance(rows, list) and all(isinstance(row, list) for row in rows)):
        return None
    try:
        values = np.array([[*row, None][:3] for row in rows], float).reshape(len(rows), 3)
    except (TypeError, ValueError, OverflowError):
        return None
    is_sound = len(values) and (abs(values[:, :2]) < 1e9).all() and not (abs(values) >= 1e9).any()
    return values if is_sound else None


def _as_text(value: object) -> str:
    text = f"{value:.15g}" if isinstance(value, float) else str(value).strip()
    return "" if value is None or text == "nan" else text


def _is_given(value: object) -> bool:
    return tidy(str(value)) not in (*NOT_GIVEN, "nan")


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
