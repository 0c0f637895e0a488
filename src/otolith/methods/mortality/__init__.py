"""Natural mortality from other traits: published formulas, regressions and their checks."""
