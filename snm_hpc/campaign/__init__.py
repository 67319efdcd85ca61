"""From a job file to runs, seeds, budgets and their order. Knows no MPI. Private."""
