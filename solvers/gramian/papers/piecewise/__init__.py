"""The piecewise-linear subproblem that MESA, SPLA and Feijoo–Meyer share."""
