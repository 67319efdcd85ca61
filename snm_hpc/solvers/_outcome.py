"""A `Result` that release 0.2 pickled looks for its classes under this module's name."""

from snm_hpc.solvers._summary import Status, Trace

__all__ = ["Status", "Trace"]
