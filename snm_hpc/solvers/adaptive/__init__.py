"""Our own solvers, and one file for each kind of move that they choose from. Private."""
