"""Fitting, the fitted model, predictions and validation."""
