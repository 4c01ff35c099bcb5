"""The kinds of limit that `[require]` and zones can set at every point of a region.

To add a kind, write one file with a subclass of `GeometricLimit`, list the subclass in
`catalogue.py`, and add its key to the scenario's `Limits` table. The dense check, the zones, the
loss of a beacon, drift, `size` and the search then all apply the new limit.
"""
