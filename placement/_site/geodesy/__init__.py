"""Coordinate reference systems, datum shifts, and the local frame in ground metres."""
