"""A race between `placement` and general-purpose optimizers: `python -m experiments.race`."""
