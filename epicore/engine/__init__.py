"""Running a model: code generation, the cache, single runs and sweeps."""
