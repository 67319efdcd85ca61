"""The MPI driver, its workers, signals and SLURM submission. Private."""
