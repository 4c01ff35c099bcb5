"""Recognition of unsupported file formats, so that an error can say what to export instead."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from placement._errors import InputError
from placement._readers.source import Source

_AS_TEXT = "Save its table as CSV UTF-8, or as an .xlsx workbook."
_AS_MAP = "Export it as a GeoPackage, a shapefile, DXF or GeoJSON."
_AS_GRID = "Grid the data, and export a GeoTIFF or XYZ text."
_AS_CAST = "Export the cast as text from the instrument's software."
_READ_ELSEWHERE = "This format is read only for {}. Export the data needed here as CSV text."
_ONLY_FOR_SEABED = _READ_ELSEWHERE.format("site.bathymetry")
_ONLY_FOR_MAPS = _READ_ELSEWHERE.format("outlines and positions")
_BOTTLE_SUMMARY = "a Sea-Bird bottle summary (.btl)", "Use the .cnv file of the same cast."
_UNPACK = "Unpack it, and give the name of the file inside."
# A bytes key is a regular expression for the start of a file, and a string key lists file name
# extensions. Each value is a description of the format and the advice to give.
_FORMATS: dict[bytes | str, tuple[str, str]] = {
    rb"AC1\d{3}\0": ("an AutoCAD DWG drawing", "Save it as DXF."),
    ".dgn": ("a MicroStation DGN drawing", "Export it as DXF."),
    ".dwf .dwfx": ("a DWF plot", "Save the drawing itself as DXF."),
    ".shx .dbf .prj .cpg .sbn .qix": (
        "a companion file of a shapefile",
        "Name the .shp beside it.",
    ),
    ".qgs .qgz .aprx .mxd .lyr .lyrx": ("a GIS project, which only points to its data", _AS_MAP),
    ".mif .mid": ("a MapInfo file", _AS_MAP),
    rb"(?i)!table\s+!version": ("a MapInfo table", _AS_MAP),
    ".gdb .gdbtable .mdb .accdb .fgb .parquet": ("a database", _AS_MAP),
    ".gml": ("GML", _AS_MAP),
    rb"\d{5}3LE1": ("an S-57 chart", _AS_MAP),
    rb"LASF": ("a LAS point cloud", _AS_GRID),
    ".all .kmall .s7k .xtf .gsf .jsf .csar .sd .sgy .segy": ("a raw sonar data file", _AS_GRID),
    ".hex .xmlcon .rsk .rdf": ("an instrument's raw file", _AS_CAST),
    rb"(?s)\*.*?\n *Bottle +(?:Bottle +)?Date\b": _BOTTLE_SUMMARY,
    ".btl": _BOTTLE_SUMMARY,
    rb"\s*ODF_HEADER": (
        "an Ocean Data Format (ODF) file",
        "Export its pressure, temperature and salinity as CSV text, with a row of headings.",
    ),
    rb"MATLAB \d": ("a MATLAB file", _AS_TEXT),
    rb"%PDF-": ("a PDF document", _AS_TEXT),
    rb"\{\\rtf": ("a rich text document", _AS_TEXT),
    ".doc .docx .odt .numbers": ("a word processor or Apple Numbers document", _AS_TEXT),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": ("a picture", "Export the data that it shows."),
    rb"\x1f\x8b|7z\xbc\xaf|Rar!\x1a|BZh\d1AY|\xfd7zXZ": ("a compressed archive", _UNPACK),
    rb"PK\x03\x04": ("a zip archive or a workbook", _UNPACK),
    rb"\xd0\xcf\x11\xe0": ("an Office document, or a workbook with a password", _AS_TEXT),
    rb"II[*+]\0|MM\0[*+]": ("a binary GeoTIFF", _ONLY_FOR_SEABED),
    rb"CDF[\1\2\5]|\x89HDF": ("NetCDF or HDF5", _ONLY_FOR_SEABED),
    rb"\0\0\x27\x0a": ("a shapefile", _ONLY_FOR_MAPS),
    rb"SQLite format 3": ("a GeoPackage or another SQLite database", _ONLY_FOR_MAPS),
    ".dxf": ("a DXF drawing", _ONLY_FOR_MAPS),
}


def refuse_known_format(data: bytes, source: Source, by_name: bool = False) -> None:
    """Raise an InputError with advice if a file is in a recognized but unsupported format.

    Args:
        data: The file's bytes. Only the start is examined.
        source: The file being read.
        by_name: Whether to recognize the format by the file name's extension too. An extension can
            mislead, so pass True only after the file has failed to read.
    """
    for signature, (description, fix) in _FORMATS.items():
        if isinstance(signature, bytes):
            matches = re.match(signature, data) is not None
        else:
            matches = by_name and source.path.suffix.lower() in signature.split()
        if matches:
            raise source.unusable(f"is {description}, which cannot be used. {fix}")


@contextmanager
def explain_wrong_format(source: Source) -> Iterator[None]:
    """Improve the error message when a file that is parsed as a table turns out not to be one.

    Use this context manager around code that parses text as a table. If that code raises an
    InputError and the file's extension belongs to a known format, such as .dxf, the error is
    replaced by one that names the format and says what to export instead.
    """
    try:
        yield
    except InputError:
        refuse_known_format(b"", source, by_name=True)
        raise
