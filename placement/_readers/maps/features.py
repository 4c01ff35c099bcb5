"""The `Feature` record that every map reader returns, and the functions that select features."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import filter as filter_names
from fnmatch import fnmatchcase
from functools import cached_property

import numpy as np
import shapely
from numpy import ndarray

from placement._errors import InputError
from placement._limits import MAX_FEATURES
from placement._readers.source import Source
from placement._readers.tables.cells import as_text
from placement._readers.tables.headings import read_heading
from placement._readers.text import excerpt, listed
from placement._site.geodesy.crs import WGS84

_LONGEST_LABEL = 40  # Characters. A longer attribute is a description, too long to use as a label.
_NAME_KEYS = ("name", "title", "label", "id")


@dataclass(frozen=True, eq=False)
class Feature:
    """A named point, line or polygon from a map file, with its attributes (`properties`)."""

    name: str
    kind: str
    """One of "point", "line", "polygon", and "centre" for the centre of a circle in a drawing."""
    parts: list[list[ndarray]]
    """The geometry. Each part is a list of (n, 3) arrays of vertices, in which z may be NaN.

    A point or a line has one array. A polygon has its outer ring, followed by its holes.
    """
    properties: dict[str, object]
    groups: tuple[str, ...] = ()
    """Other names that select the feature, such as those of its folders, layer and block."""
    z_role: str | None = None
    """The meaning of z, if the file states it: "z" (elevation) or "height" (above the seabed)."""
    crs: str | None = WGS84
    """The CRS of the vertices, or None for the scenario's CRS."""
    layer: str = ""
    fault: str = ""
    """Why the coordinates are unusable, or "". It is reported only if the feature is selected."""
    ordinal: int = 0
    """The feature's number in the file, counted from 1."""
    description: str = ""

    @cached_property
    def vertices(self) -> ndarray:
        """The (n, 3) vertices of this feature's points, lines or polygons, excluding holes."""
        return np.vstack([part[0] for part in self.parts])

    @cached_property
    def texts(self) -> dict[str, str]:
        """The text of each property that has a single value, except the one that gave the name."""
        return {
            key: _as_text(value)
            for key, value in self.properties.items()
            if not isinstance(value, dict | list | bytes)
            and (name_from_properties({key: value}, "") or None) != self.name
        }


def match_names(names: Sequence[Sequence[str]], word: str) -> list[int]:
    """Return the indices of the items whose names match `word`, a name or a wildcard pattern.

    `names` holds one sequence per item: the item's own name, then the names of its groups. These
    rules are tried in order, and the first rule that matches any item is used:

    1. The item's own name is exactly `word`.
    2. Any of the item's names equals `word`, ignoring letter case and extra spaces.
    3. The item's own name matches `word` as a pattern with * and ?.
    4. Any of the item's names matches that pattern.
    """
    if exact := [k for k, item in enumerate(names) if item[0] == word]:
        return exact
    plain, word = (
        [[_normalize_name(name) for name in item] for item in names],
        _normalize_name(word),
    )
    return (
        [k for k, item in enumerate(plain) if word in item]
        or [k for k, item in enumerate(plain) if fnmatchcase(item[0], word)]
        or [k for k, item in enumerate(plain) if filter_names(item, word)]
    )


def not_found_error(word: str, known: Iterable[str], source: Source) -> InputError:
    """Build the error for a `word` that selects no feature. The error lists the `known` names."""
    choices = listed([excerpt(name) for name in dict.fromkeys(known) if name])
    return source.error(f"there is no feature named {word!r}. Use one of: {choices}.")


def select_features(
    features: list[Feature], wanted: Sequence[str], source: Source
) -> list[Feature]:
    """Return the features that the strings in `wanted` select, or all features if it is empty.

    A string selects by a feature's name, by one of its groups, or by its number, as in "#3". If
    none of those match, it selects by an attribute, given as a bare value or as "key=pattern".

    Raises:
        InputError: If there are no features, or a string selects nothing or is ambiguous.
    """
    if not features:
        raise source.error("the file has no points, lines or polygons. Export it again.")
    # A layer's name selects the whole layer, even if one of its features has the same name.
    layers = {feature.layer for feature in features}
    names = [("" if f.name in layers else f.name, *f.groups, f"#{f.ordinal}") for f in features]
    chosen: list[int] = []
    for word in wanted:
        found, by_key = match_names(names, word), _match_attributes(features, word)
        keyed_selectors = [
            excerpt(f"{key}={word}") for key, rows in by_key.items() if rows != found
        ]
        if not found and len({*map(tuple, by_key.values())}) > 1:
            raise source.error(
                f"{word!r} is a value of several attributes. Use one of: {listed(keyed_selectors)}."
            )
        if found and keyed_selectors and word.isdigit() and found not in by_key.values():
            source.note(
                f"{word!r} was read as a feature's name or its number in the file. To select by "
                f"an attribute, write {' or '.join(keyed_selectors)}.",
                is_doubt=True,
            )
        if not (found or by_key):
            # The list in the message may be cut short, so the few layers and folders come first.
            groups = [name for f in features for name in f.groups if not name.isdigit()]
            raise not_found_error(word, groups + labels(features), source)
        chosen += found or next(iter(by_key.values()))
    return [features[k] for k in dict.fromkeys(chosen)] if wanted else features


def _match_attributes(features: list[Feature], word: str) -> dict[str, list[int]]:
    """Return the indices of the features that match `word`, keyed by the attribute that matched.

    `word` is either a value to look for in every attribute, or has the form "key=pattern".
    """
    key, is_keyed, pattern = map(_normalize_name, word.partition("="))
    found: dict[str, list[int]] = {}
    for index, feature in enumerate(features):
        for attribute, value in feature.properties.items():
            text = _normalize_name(_as_text(value))
            if is_keyed:
                is_match = _normalize_name(attribute) == key and (
                    text == pattern or fnmatchcase(text, pattern)
                )
            else:
                is_match = text == key
            if is_match:
                found.setdefault(attribute, []).append(index)
    return found


def labels(features: list[Feature]) -> list[str]:
    """Return, for each map feature, a string that the user can write to select that feature.

    The string is the first of these that is possible:

    1. The feature's name, unless it is a number or another feature of the same kind shares it.
    2. "key=value", for an attribute that has a different value in every feature.
    3. The feature's number in the file, as in "#3".
    """
    name_counts = Counter((_normalize_name(feature.name), feature.kind) for feature in features)
    unique_names = [
        f.name if name_counts[_normalize_name(f.name), f.kind] == 1 and not f.name.isdigit() else ""
        for f in features
    ]
    fallbacks = [f"#{feature.ordinal}" for feature in features]
    if len(features) > 1 and not all(unique_names):
        for key in features[0].properties:
            values = [_as_text(feature.properties.get(key)) for feature in features]
            if len({_normalize_name(v) for v in values if 0 < len(v) <= _LONGEST_LABEL}) == len(
                values
            ):
                fallbacks = [f"{key}={value}" for value in values]
                break
    return [name or fallback for name, fallback in zip(unique_names, fallbacks, strict=True)]


def refuse_faulty(features: list[Feature], source: Source) -> None:
    """Raise an error for the first feature whose coordinates are unusable, if there is one."""
    for feature, label in zip(features, labels(features), strict=True):
        if feature.fault:
            raise source.error(f"the feature {excerpt(label)} has {feature.fault}")


def of_first_kind(features: list[Feature], kinds: tuple[str, ...], source: Source) -> list[Feature]:
    """Return the map features of the most preferred kind that is present.

    `kinds` lists kinds such as "polygon" and "line" in order of preference.

    Raises:
        InputError: If no feature is of any of these kinds.
    """
    for kind in kinds:
        if chosen := [feature for feature in features if feature.kind == kind]:
            return chosen
    raise source.error(
        f"a {' or a '.join(kinds)} is needed, but only these features were found: "
        f"{describe_features(features)}. "
        "Use another file, or change `shape` or `feature` in the scenario."
    )


def choice_error(
    things: str, choices: str, first: str, source: Source, fix: str = ""
) -> InputError:
    """Build the error that asks the user to choose among several `things`, such as "layers".

    `choices` lists them, `first` selects the first of them, and `fix` is any further advice.
    """
    return source.error(
        f'several {things} could be meant: {choices}. Select one with feature = "{first}", '
        f'several with a list, or all with feature = "*". {fix}'.rstrip()
    )


def refuse_several_layers(features: list[Feature], source: Source) -> None:
    """Raise an error that asks the user to choose a layer, if the features span several layers."""
    if len(layers := list(dict.fromkeys(feature.layer for feature in features))) > 1:
        fix = "If the file is a layout, export only the layer that holds the beacons."
        raise choice_error("layers", listed([*map(excerpt, layers)]), layers[0], source, fix)


def refuse_several(features: list[Feature], source: Source) -> None:
    """Raise an error that asks the user to choose a layer or a feature, if there are several."""
    refuse_several_layers(features, source)
    if len(features) > 1:
        raise choice_error("features", describe_features(features), labels(features)[0], source)


def describe_features(features: list[Feature]) -> str:
    """List the features for a message, as in "'West' (polygon), 'Route' (line)"."""
    return listed(
        [
            f"{excerpt(label)} ({f.kind})"
            for f, label in zip(features, labels(features), strict=True)
        ]
    )


def too_many_features_error(source: Source) -> InputError:
    """Build the error for a file that has more than `MAX_FEATURES` features."""
    return source.error(
        f"the file holds more than the limit of {MAX_FEATURES:,} features. "
        "Export only the layers that you need."
    )


def name_from_properties(properties: dict[str, object], otherwise: object) -> str:
    """Return a feature's name from its `properties`, or `str(otherwise)` if they give no name.

    The keys "name", "title", "label" and "id" are tried first. Next comes any other key that means
    a name, such as "BeaconName". The key "tag" is tried last.
    """
    given = {key.strip().lower(): value for key, value in properties.items() if value is not None}
    keys = sorted(
        (k for k in given if read_heading(k).role == "name"), key=lambda k: read_heading(k).rank
    )
    names = (_as_text(given.get(key)) for key in (*_NAME_KEYS, *keys, "tag"))
    return next(filter(None, names), str(otherwise))


def parts_by_kind(geometry: shapely.Geometry | None) -> dict[str, list[list[ndarray]]]:
    """Split a Shapely geometry into its parts, grouped under "point", "line" and "polygon".

    Each part is a list of (n, 3) arrays of vertices. A point or a line has one array. A polygon has
    one for its outer ring, and one for each hole.
    """
    parts: dict[str, list[list[ndarray]]] = {}
    for part in shapely.get_parts(shapely.get_parts(geometry)):
        if not part.is_empty:
            kind = ("point", "line", "polygon")[shapely.get_dimensions(part)]
            rings = shapely.get_rings(part) if kind == "polygon" else [part]
            chains = [shapely.get_coordinates(ring, include_z=True) for ring in rings]
            parts.setdefault(kind, []).append(chains)
    return parts


def coordinate_fault(parts: list[list[ndarray]]) -> str:
    """Return an error message if any x or y in a geometry's `parts` is NaN, infinite or huge.

    Return "" if the coordinates are usable. The result is stored as `Feature.fault`.
    """
    is_finite = all((abs(chain[:, :2]) < 1e12).all() for part in parts for chain in part)
    return "" if is_finite else "coordinates that are not finite. Correct or delete the feature."


def parts_from_coordinates(parts: list) -> tuple[list[list[ndarray]], str]:
    """Convert a map feature's nested lists of coordinates to lists of (n, 3) arrays of vertices.

    Args:
        parts: The feature's separate shapes. Each shape is a list of rings or lines, and each of
            those is a list of vertices [x, y] or [x, y, z].

    Returns:
        The converted shapes, and an error message that is "" on success. If any vertex is
        unreadable, a single NaN vertex replaces all the shapes.
    """
    found: list[list[ndarray]] = [[] for _ in parts]
    for chains, part in zip(found, parts, strict=True):
        for rows in part if isinstance(part, list) else [part]:
            if (chain := _vertex_array(rows)) is None:
                return [[np.full((1, 3), np.nan)]], (
                    f"the coordinates {excerpt(str(rows)[:200])}. Each position must be a "
                    "longitude, a latitude and optionally an elevation. Write them as numbers, "
                    "with a point as the decimal mark."
                )
            chains.append(chain)
    return found, ""


def _vertex_array(rows: object) -> ndarray | None:
    """Convert a list of vertices to an (n, 3) array, with NaN for a missing z.

    Return None if the list is empty or malformed, or holds an impossibly large number.
    """
    if not (isinstance(rows, list) and all(isinstance(row, list) for row in rows)):
        return None
    try:
        values = np.array([[*row, None][:3] for row in rows], float).reshape(len(rows), 3)
    except (TypeError, ValueError, OverflowError):
        return None
    is_valid = len(values) and (abs(values[:, :2]) < 1e9).all() and not (abs(values) >= 1e9).any()
    return values if is_valid else None


def _as_text(value: object) -> str:
    return as_text(value).strip()


def _normalize_name(name: str) -> str:
    """Normalize a name's letter case, spacing and Unicode form, so that names can be compared."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
