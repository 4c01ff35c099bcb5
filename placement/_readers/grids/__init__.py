"""Readers for bathymetry files, which hold either a grid or scattered soundings."""
