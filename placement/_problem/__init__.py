"""The problem to solve: a scenario's tables, and the geometry that is built from them."""
