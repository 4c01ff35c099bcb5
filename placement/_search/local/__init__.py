"""Local optimization: BFGS, the penalty method and the exchange method."""
