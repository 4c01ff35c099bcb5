"""Readers for the points, lines and polygons in map files and CAD drawings.

`read.open_map` is the entry point. `content.py` detects the format, and each format's module
returns a list of `features.Feature` records.
"""
