"""The public functions that do not need torch, built from the lower layers."""
