"""The range-noise model: a least-squares fix at each point, with noisy ranges as the only error."""
