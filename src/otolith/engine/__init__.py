"""Gaussian random walks on trees, in JAX. The engine sees arrays only."""
