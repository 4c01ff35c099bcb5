"""The lower bound on the objective, from a convex relaxation."""
