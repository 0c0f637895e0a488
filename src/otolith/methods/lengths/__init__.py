"""M/K, linf and selectivity from the lengths of an unfished population (Kurniawan and others)."""

from otolith.methods.lengths.fit import fit_lengths
from otolith.methods.lengths.results import LengthFit, LengthFits
from otolith.methods.lengths.simulate import simulate_lengths

__all__ = ["LengthFit", "LengthFits", "fit_lengths", "simulate_lengths"]
