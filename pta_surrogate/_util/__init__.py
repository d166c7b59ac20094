"""Helpers that hold no PTA science: files, text, limits, threads, JAX, numba and statistics."""
