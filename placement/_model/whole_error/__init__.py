"""The whole-error model: a least-squares fix at each point, with four sources of error.

The sources are the range noise, the beacons' coordinates, the sound speed and the depth sensor.
"""
