"""Simulated annealing over a finite set of candidate sites."""
