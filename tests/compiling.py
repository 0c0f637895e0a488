"""For functions that run a few times on tiny arrays, where compiling is all the cost."""

from functools import partial

import jax

from otolith.engine.runtime import QUICK_TO_COMPILE, known_options

OPTIONS = known_options(QUICK_TO_COMPILE | {"xla_backend_optimization_level": 0})
quickly_compiled = partial(jax.jit, compiler_options=OPTIONS)
