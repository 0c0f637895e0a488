"""Predict the life history of any fish from its name, with joint uncertainty."""

__version__ = "0.1.0"
