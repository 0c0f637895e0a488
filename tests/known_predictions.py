"""Predictions with a distribution that is written down here, whatever the bundled model holds."""

from dataclasses import replace

import numpy as np

import otolith
from otolith.predicting.gaussian import Gaussian
from otolith.predicting.joint import Joint
from otolith.predicting.levels import Levels
from otolith.traits import TRAITS

# Median, SD on the link scale, and loading on one axis from fast to slow life histories.
_TRAITS = {
    "linf": (60.0, 0.25, 0.8),
    "k": (0.25, 0.35, -0.7),
    "winf": (2500.0, 0.8, 0.7),
    "tmax": (15.0, 0.3, 0.6),
    "tmat": (3.0, 0.3, 0.5),
    "m": (0.3, 0.4, -0.6),
    "lmat": (32.0, 0.22, 0.8),
    "temperature": (18.0, 3.0, -0.3),
    "tau2": (0.25, 0.6, 0.1),
    "rho": (0.4, 0.5, 0.2),
    "masps": (2.0, 0.8, -0.3),
}
RECRUITMENT = ("tau2", "rho", "masps")


def known_prediction(without=(), sds=None, annual=False, **medians):
    rows = {name: row for name, row in _TRAITS.items() if name not in without}
    traits = tuple(TRAITS[name] for name in rows)
    mean = [TRAITS[name].to_link(medians.get(name, row[0])) for name, row in rows.items()]
    sd = np.array([(sds or {}).get(name, row[1]) for name, row in rows.items()])
    loading = np.array([row[2] for row in rows.values()])
    correlation = np.outer(loading, loading) + np.diag(1 - loading**2)
    normal = Joint(
        Gaussian(traits, np.array(mean), correlation * np.outer(sd, sd)), 4000, 0, annual=annual
    )
    return with_joint(normal)


def with_joint(joint, **fields):
    """A prediction of one study, with this distribution, which is also that of its species."""
    gaussian = joint.gaussian
    moments = dict.fromkeys(("species", "study"), (gaussian.mean, gaussian.cov))
    return replace(
        otolith.predict("Gadus morhua", target="study"),
        n_values=dict.fromkeys(gaussian.names, 1),
        _notes=(),
        _levels=Levels(gaussian.traits, moments, {}, lambda each: replace(joint, gaussian=each)),
        **fields,
    )
