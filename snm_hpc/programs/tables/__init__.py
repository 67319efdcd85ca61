"""Tables as programs print them and as people save them."""

from snm_hpc.programs.tables._files import read_columns

__all__ = ["read_columns"]
