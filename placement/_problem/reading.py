"""The record of how an input file was understood, for `placement check` and the report."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FileReading:
    """How one input file was read for one purpose. A field is empty where it does not apply.

    Attributes:
        file: The file's name, without its folder.
        use: The scenario's key that names the file, such as "site.bathymetry", or "layout".
        format: The file's format, such as "GeoTIFF" or "workbook, sheet 'Array'".
        holds: What was taken from the file, such as "6 beacons".
        columns: Which columns of a table were read, and as what.
        units: The units that the values were taken to be in.
        crs: The coordinate reference system that the positions were taken to be in.
        extent: The least and greatest coordinates, in that system.
        depths: The least and greatest depth in metres, positive down.
        skipped: The rows that were left out.
    """

    file: str
    use: str
    format: str = ""
    holds: str = ""
    columns: str = ""
    units: str = ""
    crs: str = ""
    extent: str = ""
    depths: str = ""
    skipped: str = ""
