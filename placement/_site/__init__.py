"""The physical site: its regions, its seabed, the paths of sound and its map coordinates.

Outside `geodesy`, positions are in ground metres, with x east, y north and z up.
"""
