"""The views, in the order of their tabs. Each has a template of the same name."""

from otolith.explorer.views import comparing, curves, prior, relatives, summary

VIEWS = {
    "summary": ("Life history", summary.summary),
    "curves": ("Curves", curves.curves),
    "yield": ("Yield", curves.yields),
    "relatives": ("Relatives", relatives.relatives),
    "taxa": ("Side by side", comparing.taxa),
    "methods": ("Methods", comparing.methods),
    "prior": ("Priors", prior.prior),
}
