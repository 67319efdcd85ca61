"""Our solvers for dear objectives, in NumPy and SciPy. They compile nothing. Private."""
