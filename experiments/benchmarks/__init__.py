"""Benchmarks of accuracy, time and memory. Run them on an otherwise idle machine."""
