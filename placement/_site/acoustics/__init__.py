"""Sound-speed profiles, ray tracing, and the acoustic paths between beacons and points."""
