"""One rank's work, with no MPI: keeping, running, checkpointing and concluding a run. Private."""
