"""What takes the place of the sequential moves when a run has several workers. Private."""
