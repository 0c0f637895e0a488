"""The tree of taxa as arrays, and resolving names against it."""
