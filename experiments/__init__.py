"""Experiments and benchmarks. Run each with `python -m` from the repository's top folder."""
