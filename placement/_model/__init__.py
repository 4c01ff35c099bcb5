"""The accuracy models, which predict the position error that a layout of beacons gives.

`accuracy.py` defines the interface. Each model has a folder: `range_noise/`, `whole_error/` and
`dead_reckoning/`. The files at this level hold what the models share. Every model is defined in
plain torch, and has a faster compiled (numba) version that is tested against that definition.

The compiled code uses these terms:

- Block: eight consecutive points, which vector instructions process together. Arrays of points
  are padded to a whole number of blocks. In a scratch array, a block is any eight numbers.
- Lane: one of the eight positions in a block. A `Lanes` value holds one number for each point.
- Sight: the direction, range and weight of one beacon, as seen from a block of points.
- Lift: how far above its true position a beacon appears to be, in metres, because the ray bends.
- Link: the traced sound path between one beacon and one point. A link is stored as its lift, or
  as NaN if the path is blocked.
- Sweep: one pass over the blocks of points, which computes a metric or its gradient.
- Cotangent: the derivative of the loss with respect to an intermediate value, as in reverse-mode
  automatic differentiation. The backward pass turns cotangents into gradients.
- Site: a candidate position for a beacon.
- Gap: a part of the region in which the vehicle has no fix.

In array shapes, n counts beacons, p points, L layouts, m stations of a track, t trials, and k the
unknowns of a fix. Positions are in metres, with x east, y north and z up.
"""
