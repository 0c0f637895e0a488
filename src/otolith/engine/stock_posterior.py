"""The stocks' part in the posterior at a fitted optimum. NumPy, as in `posterior`."""

import numpy as np

from otolith.engine.posterior import LeafEvidence, Marginals, times
from otolith.engine.series import LATENT_TRAITS
from otolith.engine.tree import Floats, Indices


class StockPosterior:
    """Each stock's expansion at its mode, as a Gaussian observation of its species."""

    def __init__(self, leaf: Indices, modes: Floats, sites: Floats, study: Floats) -> None:
        self._leaf = leaf
        self._to_latents = np.eye(LATENT_TRAITS + 1, len(study), len(study) - LATENT_TRAITS)
        curvature = sites[:, :-1, :-1]
        shift = sites[:, :-1, -1] + times(curvature, modes)
        # log beta has no edge: its prior is in the site.
        root = np.eye(LATENT_TRAITS + 1)
        root[:-1, :-1] = np.linalg.cholesky(study[-LATENT_TRAITS:, -LATENT_TRAITS:])
        prior = np.diag([1.0] * LATENT_TRAITS + [0.0])
        self._spread = root @ np.linalg.inv(prior + root.T @ curvature @ root) @ root.T
        self._gain = (np.eye(LATENT_TRAITS + 1) - self._spread @ curvature) @ self._to_latents
        precision = self._to_latents.T @ curvature @ self._gain
        self.evidence = LeafEvidence(
            leaf, np.ones(len(leaf)), (precision + precision.mT) / 2, times(self._gain.mT, shift)
        )

    def covariance(self, leaves: Marginals) -> Floats:
        return self._spread + self._gain @ leaves.covariance[self._leaf] @ self._gain.mT

    def mode_derivatives(
        self, leaves: Marginals, study_changes: Floats, leaf_moves: Floats
    ) -> Floats:
        """By stock, latent and direction."""
        pull = self.evidence.shift - times(self.evidence.precision, leaves.mean[self._leaf])
        return self._gain @ (leaf_moves[self._leaf] + np.einsum("dij,nj->nid", study_changes, pull))
