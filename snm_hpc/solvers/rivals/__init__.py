"""Other people's solvers, and users' own. Private."""
