"""The reader for DXF drawings, which uses ezdxf to read the entities in model space.

A block is a reusable drawing, which an INSERT entity places at a position. This module treats a
block either as a symbol, which gives one position, or as a group of separate features.
"""

import io
import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from numpy import ndarray

from placement._limits import MAX_FEATURES
from placement._readers.maps.dxf_units import choose_unit, metres_per
from placement._readers.maps.features import (
    Feature,
    coordinate_fault,
    name_from_properties,
    parts_by_kind,
    too_many_features_error,
)
from placement._readers.source import Source
from placement._readers.tables.headings import unit_name
from placement._site.geodesy.crs import is_geographic, map_unit

DXF = re.compile(
    rb"(?:\xef\xbb\xbf)?(?:\s*999\s*\n.*\n)*\s*0\s*[\r\n]\s*SECTION|AutoCAD Binary DXF"
)
# Curves are replaced by straight segments that lie within this many metres of the curve.
_CURVE_TOLERANCE = 0.02
# Lines are joined if their ends are within this many metres of each other.
_JOIN_TOLERANCE = 0.01
# ezdxf first approximates a circle by Bézier curves. With this many curves, the error is less than
# 5 mm per km of radius.
_CURVES_PER_CIRCLE = 8
_OUTLINES = re.compile(r"LINE|ARC|CIRCLE|ELLIPSE|SPLINE|(?:LW)?POLYLINE|SOLID|3DFACE")
_ANNOTATIONS = re.compile(r"M?TEXT|ATT.*|.*DIMENSION|.*LEADER|POINT|VIEWPORT|WIPEOUT|XLINE|RAY")
_GEOMETRIES = {"polygon": shapely.Polygon, "line": shapely.LineString}
# This rough value is used only to convert tolerances.
_METRES_PER_DEGREE = 111_000.0
# The blocks and points that make up the symbol of one structure span at most this many metres.
_WIDEST_SYMBOL = 20.0
# A text can name a feature that is within this many times the text's height.
_MAX_LABEL_DISTANCE = 10

# Without a handler, Python would print the warnings that ezdxf logs about a drawing.
logging.getLogger("ezdxf").addHandler(logging.NullHandler())


def read_dxf(
    data: bytes, crs: str | None, region_corners: ndarray | None, source: Source
) -> list[Feature]:
    """Read the features of a DXF drawing, with x and y in the unit of `crs` and z in metres.

    Args:
        data: The bytes of a text or binary DXF file.
        crs: The CRS of the drawing, if known.
        region_corners: Two opposite corners of the scenario's region in `crs`, if known. They are
            used to check the unit that the drawing declares.
        source: The file being read, for error messages and notes to the user.

    Raises:
        InputError: If the drawing is damaged, has too many entities, or seems to have a wrong unit.
    """
    from ezdxf import recover
    from ezdxf.document import Drawing
    from ezdxf.lldxf.tagger import binary_tags_loader

    # A rough count of the records refuses a huge drawing before ezdxf spends time loading it.
    if len(re.findall(rb"[\r\n] *0(?:\r\n?|\n)(?!VERTEX)[A-Z]", data)) > 2 * MAX_FEATURES:
        raise too_many_features_error(source)
    with source.decoding("drawing"):
        if data.startswith(b"AutoCAD Binary"):
            drawing = Drawing.load(binary_tags_loader(data))
        elif b"EOF" in data[-1000:]:
            lines = data.removeprefix(b"\xef\xbb\xbf").splitlines()
            drawing = recover.read(io.BytesIO(b"\n".join(map(bytes.rstrip, lines))))[0]
        else:
            raise EOFError("its EOF marker is missing")
        entities = list(drawing.modelspace())
        if not entities:
            raise source.error(
                "the drawing's model space is empty, and paper space is not read. Export the "
                "drawing again, with the layers that you need."
            )
        if _count_entities(entities, {}) > MAX_FEATURES:
            raise too_many_features_error(source)
        _drop_spline_frames(drawing)
        if is_geographic(crs):
            return _read_features(entities, _METRES_PER_DEGREE, source)
        # ezdxf supplies a default header if the file has none, so the raw bytes are checked too.
        code = drawing.header.get("$INSUNITS", 0) if b"$INSUNITS" in data else 0
        declared = metres_per(code) or map_unit(crs)
        # The notes of this first reading are kept only if the declared unit is confirmed.
        trial = replace(source, notes=[])
        features = _read_features(entities, declared, trial)
        if (unit := choose_unit(code, features, crs, region_corners, source)) == declared:
            source.notes.extend(trial.notes)
        else:
            # The tolerances are in metres, so a different unit needs a second reading.
            features = _read_features(entities, unit, source)
    # Drawings declare "feet" for both the international foot and the US survey foot, so a unit that
    # almost equals the unit of the CRS is treated as equal.
    xy_scale = unit / map_unit(crs) if abs(unit / map_unit(crs) - 1) > 1e-5 else 1.0
    if unit != 1 or xy_scale != 1:
        source.note(f"the drawing, including its heights, was read in units of {unit:.6g} m.")
    source.facts["units"] = f"drawn in {unit_name(unit)}"
    scale = np.array([xy_scale, xy_scale, unit])
    return [replace(f, parts=[[c * scale for c in part] for part in f.parts]) for f in features]


def _count_entities(entities: Iterable[Any], block_sizes: dict[str, int]) -> int:
    """Count the DXF `entities`, including those inside blocks (reusable groups of entities).

    No block is actually expanded. `block_sizes` caches the count for each block name, and is filled
    in along the way.
    """
    total = 0
    for entity in entities:
        total += 1
        if entity.dxftype() == "INSERT":
            if entity.dxf.name not in block_sizes:
                block_sizes[entity.dxf.name] = _count_entities(entity.block() or (), block_sizes)
            total += entity.mcount * (1 + block_sizes[entity.dxf.name]) - 1
    return total


def _drop_spline_frames(drawing: Any) -> None:
    """Remove the control points from each spline-fitted polyline in the drawing, in place.

    CAD programs store these points but do not draw them. ezdxf would run the line through them.
    """
    for line in drawing.query("POLYLINE"):
        drawn = [v for v in line.vertices if not v.dxf.flags & v.SPLINE_FRAME_CONTROL_POINT]
        line.vertices[:] = drawn or line.vertices


def _read_features(entities: list[Any], unit: float, source: Source) -> list[Feature]:
    """Convert DXF entities to named points, lines and polygons, still in drawing units.

    A CAD block gives its insertion point and the shapes inside it. A circle gives its centre as
    well as its circumference. `unit` is the size of a drawing unit in metres, which scales the
    tolerances.
    """
    features, texts = [], []
    ungrouped: dict[tuple[str, ...], list[Any]] = defaultdict(list)
    for entity, groups in _expand_groups(entities, (), unit, source):
        layer, kind = groups[0], entity.dxftype()
        if kind == "INSERT":
            attributes, groups = _attributes(entity), (*groups, _plain_text(entity.dxf.name))
            block_feature = Feature(
                name_from_properties(attributes, ""),
                "point",
                [[_position(entity)]],
                attributes,
                groups,
                layer=layer,
            )
            features.append(block_feature)
            by_layer = defaultdict(list)
            for each in _explode_block(entity):
                by_layer[_effective_layer(each, layer)].append(each)
            for inner_layer, members in by_layer.items():
                shapes = shapely.GeometryCollection(
                    _build_shapes(members, unit, inner_layer, source)
                )
                for kind, parts in parts_by_kind(shapes).items():
                    features.append(
                        replace(
                            block_feature, kind=kind, parts=parts, groups=(*groups, inner_layer)
                        )
                    )
            continue
        ungrouped[groups].append(entity)
        if kind in ("TEXT", "MTEXT"):
            texts.append(entity)
        elif kind in ("POINT", "CIRCLE"):
            kind = "point" if kind == "POINT" else "centre"
            features.append(Feature("", kind, [[_position(entity)]], {}, groups, layer=layer))
    for groups, members in ungrouped.items():
        for shape in _build_shapes(members, unit, groups[0], source):
            for kind, parts in parts_by_kind(shape).items():
                features.append(Feature("", kind, parts, {}, groups, layer=groups[0]))
    return _assign_names([replace(f, fault=coordinate_fault(f.parts)) for f in features], texts)


def _expand_groups(
    entities: Iterable[Any], outer: tuple[str, ...], unit: float, source: Source
) -> Iterator[tuple[Any, tuple[str, ...]]]:
    """Yield the entities of a DXF drawing, each with the names by which a user can select it.

    A CAD block is a reusable set of entities. If a block is the symbol of one structure, it is
    yielded whole. If it only groups separate objects, its contents are yielded instead. An entity's
    names are its own layer, followed by the layers and names of the blocks that contain it.

    Args:
        entities: The entities to expand.
        outer: The names that select the block around `entities`, or () at the top level.
        unit: The size of a drawing unit in metres.
        source: The drawing's file, which collects notes for the user.
    """
    for entity in _expand_arrays(entities):
        groups = tuple(
            dict.fromkeys((_effective_layer(entity, outer[0] if outer else "0"), *outer))
        )
        if entity.dxftype() != "INSERT" or not _is_group(entity, unit, source):
            yield entity, groups
            continue
        names = filter(
            None, (_plain_text(entity.dxf.name), name_from_properties(_attributes(entity), ""))
        )
        yield from _expand_groups(entity.virtual_entities(), (*groups, *names), unit, source)


def _is_group(block: Any, unit: float, source: Source) -> bool:
    """Return whether a DXF `block` groups several separate objects, instead of depicting one.

    A block is a reusable set of entities, and may contain other blocks. It is "named" if one of its
    attributes gives a name. A named block is a group if it contains two or more named blocks. An
    unnamed block is a group if it contains any named block, or if the blocks and points in it are
    far apart. `unit` is the size of a drawing unit in metres.
    """
    inner = list(_nested_blocks_and_points(block))
    named = [
        e for e in inner if e.dxftype() == "INSERT" and name_from_properties(_attributes(e), "")
    ]
    if name_from_properties(_attributes(block), ""):
        return len(named) > 1
    if named or not inner:
        return bool(named)
    spread = np.ptp(np.vstack([*map(_position, [block, *inner])])[:, :2], axis=0).max()
    if is_spread := spread > _WIDEST_SYMBOL / unit:
        source.note(
            f"the block '{_plain_text(block.dxf.name)}' contains blocks or points that are "
            "far apart, so each of them was read as a separate position."
        )
    return bool(is_spread)


def _nested_blocks_and_points(block: Any) -> Iterator[Any]:
    """Yield the block references and points inside a DXF `block`, at every level of nesting."""
    content = block.block()
    if content is not None and content.query("INSERT POINT"):
        for entity in _expand_arrays(block.virtual_entities()):
            if entity.dxftype() in ("INSERT", "POINT"):
                yield entity
            if entity.dxftype() == "INSERT":
                yield from _nested_blocks_and_points(entity)


def _expand_arrays(entities: Iterable[Any]) -> Iterator[Any]:
    """Yield DXF entities, replacing a block that repeats in rows and columns by each copy."""
    for entity in entities:
        is_array = entity.dxftype() == "INSERT" and entity.mcount > 1
        if is_array:
            yield from entity.multi_insert()
        else:
            yield entity


def _position(entity: Any) -> ndarray:
    """Return the (1, 3) position of a point, a circle's centre or a block's insertion point."""
    if entity.dxftype() == "POINT":
        return np.array([entity.dxf.location])
    is_circle = entity.dxftype() == "CIRCLE"
    return np.array([entity.ocs().to_wcs(entity.dxf.center if is_circle else entity.dxf.insert)])


def _effective_layer(entity: Any, block_layer: str) -> str:
    """Return the layer on which a DXF entity is shown.

    An entity on layer "0" takes `block_layer`, the layer of the CAD block that contains it.
    """
    layer = _plain_text(entity.dxf.get("layer", "0"))
    return block_layer if layer == "0" else layer


def _attributes(block: Any) -> dict[str, object]:
    """Return the attributes of a DXF block reference, as a dictionary from tag to text."""
    return {each.dxf.tag: _plain_text(each.dxf.text) for each in block.attribs}


def _explode_block(block: Any) -> Iterator[Any]:
    """Yield the basic entities inside a DXF block, placed where the drawing shows them."""
    from ezdxf.disassemble import recursive_decompose

    if block.block() is None or block.is_xref():
        yield block  # The block's content is not in this file, so it is reported as not read.
    else:
        yield from recursive_decompose([block])


def _build_shapes(
    entities: list[Any], unit: float, layer: str, source: Source
) -> list[shapely.Geometry]:
    """Convert the DXF entities of one layer to Shapely lines and polygons.

    Lines that meet end to end are joined. A hatch becomes a polygon, and so does a closed line that
    does not cross itself. Unsupported entities give a note that names `layer`. `unit` is the size
    of a drawing unit in metres.
    """
    from ezdxf.path import from_hatch, make_path

    def flatten(path: Any) -> ndarray:
        return np.array(list(path.flattening(_CURVE_TOLERANCE / unit, segments=1)))

    chains, shapes, unread = [], [], Counter[str]()
    for entity in entities:
        kind = entity.dxftype()
        is_mesh = kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh)
        if _OUTLINES.fullmatch(kind) and not is_mesh:
            chains.append(flatten(make_path(entity, segments=_CURVES_PER_CIRCLE)))
        elif kind in ("HATCH", "MPOLYGON"):
            rings = [shapely.LinearRing(r) for r in map(flatten, from_hatch(entity)) if len(r) > 3]
            shapes.append(shapely.build_area(shapely.MultiLineString(rings)))
        elif not _ANNOTATIONS.fullmatch(kind):
            unread[kind] += 1
    for kind in unread:
        source.note(
            f"{kind} entities on the layer '{layer}' were not read. Draw them as polylines."
        )
    for line in _join_lines([chain for chain in chains if len(chain) > 1], _JOIN_TOLERANCE / unit):
        is_ring = line.is_closed and len(line.coords) > 3
        shapes.append(shapely.Polygon(line) if is_ring and line.is_simple else line)
    return shapes


def _join_lines(chains: list[ndarray], gap: float) -> list[shapely.LineString]:
    """Join the lines whose ends are within `gap` of each other, measured horizontally.

    Each line in `chains` is an (n, 3) array of vertices. Its two ends may be moved in place.
    """
    if not chains:
        return []
    ends = np.array([chain[[0, -1], :2] for chain in chains]).reshape(-1, 2)
    points, snap_to = shapely.points(ends), np.arange(len(ends))
    # Each end is moved onto the lowest-numbered end within `gap`, so that close ends coincide.
    np.minimum.at(snap_to, *shapely.STRtree(points).query(points, "dwithin", gap))
    for chain, snapped in zip(chains, ends[snap_to].reshape(-1, 2, 2), strict=True):
        chain[[0, -1], :2] = snapped
    lines = [shapely.LineString(chain) for chain in chains]
    pieces = shapely.MultiLineString([line for line in lines if not line.is_closed])
    closed = [line for line in lines if line.is_closed]
    return closed + list(shapely.get_parts(shapely.line_merge(pieces)))


def _assign_names(features: list[Feature], texts: list[Any]) -> list[Feature]:
    """Return copies of a CAD drawing's `features`, naming the unnamed ones from nearby `texts`.

    Each text is matched to its nearest point, its nearest line, and so on for each kind of feature.
    Such a feature takes the text as its name if the text is close enough. Any feature that is still
    unnamed is numbered within its layer, as in "Anchors line 1".
    """
    text_points = [shapely.Point(text.ocs().to_wcs(text.dxf.insert).vec2) for text in texts]
    names = [feature.name for feature in features]
    for kind in ("point", "centre", "polygon", "line"):
        make = _GEOMETRIES.get(kind, shapely.MultiPoint)
        rows = [k for k, feature in enumerate(features) if feature.kind == kind]
        if not rows or not texts:
            continue
        tree = shapely.STRtree([make(features[k].parts[0][0]) for k in rows])
        pairs, distances = tree.query_nearest(text_points, return_distance=True)
        taken = set()
        for pair in np.argsort(distances, kind="stable"):
            text, row = texts[pairs[0, pair]], rows[pairs[1, pair]]
            is_single_line = text.dxftype() == "TEXT"
            height = text.dxf.height if is_single_line else text.dxf.char_height
            if (
                not names[row]
                and text not in taken
                and distances[pair] <= _MAX_LABEL_DISTANCE * height
            ):
                names[row] = _plain_text(text.dxf.text if is_single_line else text.plain_text())
                taken.add(text)
    counts = Counter[str]()
    for row, feature in enumerate(features):
        series = feature.layer + ("" if feature.kind in ("point", "centre") else f" {feature.kind}")
        counts[series] += 1
        names[row] = names[row] or f"{series} {counts[series]}"
    return [replace(feature, name=name) for feature, name in zip(features, names, strict=True)]


def _plain_text(text: str) -> str:
    r"""Return DXF text without its underline and overline codes, and with single spaces.

    The \U+XXXX escapes that drawings from before 2007 use are decoded.
    """
    text = re.sub(r"%%[uUoO]", "", text)
    text = re.sub(r"\\U\+([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), text)
    return " ".join(text.encode("utf-16", "surrogatepass").decode("utf-16", "replace").split())
