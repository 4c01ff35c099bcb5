"""The search for the smallest number of beacons that meets a scenario's limits."""
