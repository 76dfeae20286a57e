"""The same analysis through other solvers, compared."""
