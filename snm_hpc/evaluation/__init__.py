"""From a point to an outcome: units, known points, retries, the pool, the history. Private."""
