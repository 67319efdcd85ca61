"""How numba is driven: decorators, the cache, records, intrinsics and sines. Private."""
