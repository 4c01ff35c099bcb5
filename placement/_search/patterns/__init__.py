"""The reference layouts that a surveyor would draw: rings, ladders, rows and lattices."""
