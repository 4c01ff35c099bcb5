"""DXF drawings, through ezdxf: what lies in model space, by layer."""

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
from placement._readers.maps.dxf_units import metres_per, settle_unit
from placement._readers.maps.features import (
    Feature,
    fault_in,
    name_among,
    region_and_zones,
    too_many,
)
from placement._readers.source import Source
from placement._site.geodesy.crs import is_geographic, map_unit

DXF = re.compile(
    rb"(?:\xef\xbb\xbf)?(?:\s*999\s*\n.*\n)*\s*0\s*[\r\n]\s*SECTION|AutoCAD Binary DXF"
)
# In metres: how far a chord may stray from its curve, and the gap between lines that still join.
_SAG, _GAP = 0.02, 0.01
# Curves in a circle before flattening: with this many they are within 5 mm per km of radius.
_CURVES = 8
_OUTLINES = re.compile(r"LINE|ARC|CIRCLE|ELLIPSE|SPLINE|(?:LW)?POLYLINE|SOLID|3DFACE")
_ANNOTATIONS = re.compile(r"M?TEXT|ATT.*|.*DIMENSION|.*LEADER|POINT|VIEWPORT|WIPEOUT|XLINE|RAY")
_GEOMETRIES = {"polygon": shapely.Polygon, "line": shapely.LineString}
_DEGREE = 111_000.0  # m, near enough for tolerances
_WIDEST_SYMBOL = 20.0  # m, between the blocks and points that one structure is drawn with
_LABEL_REACH = 10  # in heights of its letters

# Without a handler, what ezdxf logs about a drawing would be printed.
logging.getLogger("ezdxf").addHandler(logging.NullHandler())


def read_dxf(data: bytes, crs: str | None, job: ndarray | None, source: Source) -> list[Feature]:
    """The features, with x and y in the unit of `crs` and z in metres.

    `job` is two corners of the region in `crs`, if that is known.
    """
    from ezdxf import recover
    from ezdxf.document import Drawing
    from ezdxf.lldxf.tagger import binary_tags_loader

    if len(re.findall(rb"[\r\n] *0(?:\r\n?|\n)(?!VERTEX)[A-Z]", data)) > 2 * MAX_FEATURES:
        raise too_many(source)
    with source.decoding("drawing"):
        if data.startswith(b"AutoCAD Binary"):
            drawing = Drawing.load(binary_tags_loader(data))
        elif b"EOF" in data[-1000:]:
            lines = data.removeprefix(b"\xef\xbb\xbf").splitlines()
            drawing = recover.read(io.BytesIO(b"\n".join(map(bytes.rstrip, lines))))[0]
        else:
            raise EOFError("it has no end mark")
        entities = list(drawing.modelspace())
        if _count(entities, {}) > MAX_FEATURES:
            raise too_many(source)
        _drop_spline_frames(drawing)
        if is_geographic(crs):
            return _read(entities, _DEGREE, source)
        # ezdxf makes up a header where there is none.
        code = drawing.header.get("$INSUNITS", 0) if b"$INSUNITS" in data else 0
        declared = metres_per(code) or map_unit(crs)
        features = _read(entities, declared, trial := replace(source, notes=[]))
        if (unit := settle_unit(code, features, crs, job, source)) == declared:
            source.notes.extend(trial.notes)
        else:
            features = _read(entities, unit, source)  # Its tolerances are in metres.
    # "Feet" serves for both kinds of foot.
    across = unit / map_unit(crs) if abs(unit / map_unit(crs) - 1) > 1e-5 else 1.0
    if unit != 1 or across != 1:
        source.note(f"it was read in units of {unit:.6g} m, heights included.")
    scale = np.array([across, across, unit])
    return [replace(f, parts=[[c * scale for c in part] for part in f.parts]) for f in features]


def _count(entities: Iterable[Any], of_block: dict[str, int]) -> int:
    """How many entities there are once blocks are drawn out, without drawing them."""
    total = 0
    for entity in entities:
        total += 1
        if entity.dxftype() == "INSERT":
            if entity.dxf.name not in of_block:
                of_block[entity.dxf.name] = _count(entity.block() or (), of_block)
            total += entity.mcount * (1 + of_block[entity.dxf.name]) - 1
    return total


def _drop_spline_frames(drawing: Any) -> None:
    """A fitted polyline keeps its frame, which is not drawn. ezdxf would lead through it too."""
    for line in drawing.query("POLYLINE"):
        drawn = [v for v in line.vertices if not v.dxf.flags & v.SPLINE_FRAME_CONTROL_POINT]
        line.vertices[:] = drawn or line.vertices


def _read(entities: list[Any], unit: float, source: Source) -> list[Feature]:
    """Only a block with an attribute for it has a name before the texts are given out."""
    features, texts = [], []
    loose: dict[tuple[str, ...], list[Any]] = defaultdict(list)
    for entity, groups in _ungrouped(entities, (), unit, source):
        layer, kind = groups[0], entity.dxftype()
        if kind == "INSERT":
            keys, groups = _attributes(entity), (*groups, _plain(entity.dxf.name))
            own = Feature(
                name_among(keys, ""), "point", [[_place(entity)]], keys, groups, layer=layer
            )
            features.append(own)
            by_layer = defaultdict(list)
            for each in _drawn_out(entity):
                by_layer[_layer(each, layer)].append(each)
            for inner, members in by_layer.items():
                shapes = shapely.GeometryCollection(_shapes(members, unit, inner, source))
                for kind, parts in region_and_zones(shapes).items():
                    features.append(replace(own, kind=kind, parts=parts, groups=(*groups, inner)))
            continue
        loose[groups].append(entity)
        if kind in ("TEXT", "MTEXT"):
            texts.append(entity)
        elif kind in ("POINT", "CIRCLE"):
            kind = "point" if kind == "POINT" else "centre"
            features.append(Feature("", kind, [[_place(entity)]], {}, groups, layer=layer))
    for groups, members in loose.items():
        for shape in _shapes(members, unit, groups[0], source):
            for kind, parts in region_and_zones(shape).items():
                features.append(Feature("", kind, parts, {}, groups, layer=groups[0]))
    return _labelled([replace(f, fault=fault_in(f.parts)) for f in features], texts)


def _ungrouped(
    entities: Iterable[Any], outer: tuple[str, ...], unit: float, source: Source
) -> Iterator[tuple[Any, tuple[str, ...]]]:
    """Each entity with its layer and the names of what holds it. A block that only gathers other
    things gives way to them."""
    for entity in _each(entities):
        groups = tuple(dict.fromkeys((_layer(entity, outer[0] if outer else "0"), *outer)))
        if entity.dxftype() != "INSERT" or not _is_group(entity, unit, source):
            yield entity, groups
            continue
        names = filter(None, (_plain(entity.dxf.name), name_among(_attributes(entity), "")))
        yield from _ungrouped(entity.virtual_entities(), (*groups, *names), unit, source)


def _is_group(block: Any, unit: float, source: Source) -> bool:
    """Whether a block holds places of their own, rather than the pieces of one symbol."""
    inner = list(_places_in(block))
    named = [e for e in inner if e.dxftype() == "INSERT" and name_among(_attributes(e), "")]
    if name_among(_attributes(block), ""):
        return len(named) > 1
    if named or not inner:
        return bool(named)
    spread = np.ptp(np.vstack([*map(_place, [block, *inner])])[:, :2], axis=0).max()
    if is_spread := spread > _WIDEST_SYMBOL / unit:
        source.note(
            f"the block '{_plain(block.dxf.name)}' holds blocks or points far apart, so each of "
            "them counts as a place."
        )
    return bool(is_spread)


def _places_in(block: Any) -> Iterator[Any]:
    """The blocks and the points inside a block, at any depth."""
    content = block.block()
    if content is not None and content.query("INSERT POINT"):
        for entity in _each(block.virtual_entities()):
            if entity.dxftype() in ("INSERT", "POINT"):
                yield entity
            if entity.dxftype() == "INSERT":
                yield from _places_in(entity)


def _each(entities: Iterable[Any]) -> Iterator[Any]:
    """With an array of blocks as its members."""
    for entity in entities:
        is_array = entity.dxftype() == "INSERT" and entity.mcount > 1
        yield from entity.multi_insert() if is_array else [entity]


def _place(entity: Any) -> ndarray:
    """(1, 3): where a point, a circle or a block stands."""
    if entity.dxftype() == "POINT":
        return np.array([entity.dxf.location])
    is_circle = entity.dxftype() == "CIRCLE"
    return np.array([entity.ocs().to_wcs(entity.dxf.center if is_circle else entity.dxf.insert)])


def _layer(entity: Any, of_block: str) -> str:
    """What a block draws on layer 0 takes the layer of its insertion."""
    layer = _plain(entity.dxf.get("layer", "0"))
    return of_block if layer == "0" else layer


def _attributes(block: Any) -> dict[str, object]:
    return {each.dxf.tag: _plain(each.dxf.text) for each in block.attribs}


def _drawn_out(block: Any) -> Iterator[Any]:
    from ezdxf.disassemble import recursive_decompose

    if block.block() is None or block.is_xref():
        yield block  # Its content is in another file, so it counts as unread.
    else:
        yield from recursive_decompose([block])


def _shapes(entities: list[Any], unit: float, layer: str, source: Source) -> list[shapely.Geometry]:
    """Lines and polygons. Lines that meet end to end are joined, and a closed line is filled."""
    from ezdxf.path import from_hatch, make_path

    def flat(path: Any) -> ndarray:
        return np.array(list(path.flattening(_SAG / unit, segments=1)))

    chains, shapes, unread = [], [], Counter[str]()
    for entity in entities:
        kind = entity.dxftype()
        is_mesh = kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh)
        if _OUTLINES.fullmatch(kind) and not is_mesh:
            chains.append(flat(make_path(entity, segments=_CURVES)))
        elif kind in ("HATCH", "MPOLYGON"):
            rings = [shapely.LinearRing(r) for r in map(flat, from_hatch(entity)) if len(r) > 3]
            shapes.append(shapely.build_area(shapely.MultiLineString(rings)))
        elif not _ANNOTATIONS.fullmatch(kind):
            unread[kind] += 1
    for kind in unread:
        source.note(
            f"{kind} entities on the layer '{layer}' were not read. Draw them as polylines."
        )
    for line in _joined([chain for chain in chains if len(chain) > 1], _GAP / unit):
        is_ring = line.is_closed and len(line.coords) > 3
        shapes.append(shapely.Polygon(line) if is_ring and line.is_simple else line)
    return shapes


def _joined(chains: list[ndarray], gap: float) -> list[shapely.LineString]:
    if not chains:
        return []
    ends = np.array([chain[[0, -1], :2] for chain in chains]).reshape(-1, 2)
    points, nearest = shapely.points(ends), np.arange(len(ends))
    np.minimum.at(nearest, *shapely.STRtree(points).query(points, "dwithin", gap))
    for chain, snapped in zip(chains, ends[nearest].reshape(-1, 2, 2), strict=True):
        chain[[0, -1], :2] = snapped
    lines = [shapely.LineString(chain) for chain in chains]
    pieces = shapely.MultiLineString([line for line in lines if not line.is_closed])
    closed = [line for line in lines if line.is_closed]
    return closed + list(shapely.get_parts(shapely.line_merge(pieces)))


def _labelled(features: list[Feature], texts: list[Any]) -> list[Feature]:
    """A feature without a name takes the nearest text to which no other of its kind is nearer."""
    places = [shapely.Point(text.ocs().to_wcs(text.dxf.insert).vec2) for text in texts]
    names = [feature.name for feature in features]
    for kind in ("point", "centre", "polygon", "line"):
        make = _GEOMETRIES.get(kind, shapely.MultiPoint)
        rows = [k for k, feature in enumerate(features) if feature.kind == kind]
        if not rows or not texts:
            continue
        tree = shapely.STRtree([make(features[k].parts[0][0]) for k in rows])
        pairs, gaps = tree.query_nearest(places, return_distance=True)
        taken = set()
        for pair in np.argsort(gaps, kind="stable"):
            text, row = texts[pairs[0, pair]], rows[pairs[1, pair]]
            is_line = text.dxftype() == "TEXT"
            height = text.dxf.height if is_line else text.dxf.char_height
            if not names[row] and text not in taken and gaps[pair] <= _LABEL_REACH * height:
                names[row] = _plain(text.dxf.text if is_line else text.plain_text())
                taken.add(text)
    counts = Counter[str]()
    for row, feature in enumerate(features):
        series = feature.layer + ("" if feature.kind in ("point", "centre") else f" {feature.kind}")
        counts[series] += 1
        names[row] = names[row] or f"{series} {counts[series]}"
    return [replace(feature, name=name) for feature, name in zip(features, names, strict=True)]


def _plain(text: str) -> str:
    r"""Text without underlining, and without the \U+XXXX codes of drawings before 2007."""
    text = re.sub(r"%%[uUoO]", "", text)
    text = re.sub(r"\\U\+([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), text)
    return " ".join(text.encode("utf-16", "surrogatepass").decode("utf-16", "replace").split())
