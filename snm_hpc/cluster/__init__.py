"""MPI and nothing else: the launch, the coordinator, and SLURM submission. Private."""
