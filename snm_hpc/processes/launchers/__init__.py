"""What an evaluation calls to start an MPI program. These run as scripts. Private."""
