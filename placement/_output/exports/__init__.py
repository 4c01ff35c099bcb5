"""Files for other programs: CSV tables, `result.json`, a DXF drawing and waypoints."""
