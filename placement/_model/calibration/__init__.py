"""The covariance Σ of the beacons' own coordinates, which is an input to the accuracy models.

A calibration estimates the coordinates from baselines, which are ranges between beacons, and from
box-ins, which are surveys of one beacon's x and y from the ship.
"""
