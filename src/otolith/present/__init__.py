"""Tables, plots, reports and priors for other programs."""
