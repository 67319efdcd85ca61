"""One simplex step, the solvers built on it, their rivals and budgets. Private."""
