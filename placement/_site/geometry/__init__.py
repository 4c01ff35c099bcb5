"""Outlines, regions, obstacles and survey lines, and the points that sample them."""
