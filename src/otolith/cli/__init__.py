"""The command line."""

import os

# otolith's matrices are small. More threads in NumPy's BLAS only spin, and get in JAX's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
