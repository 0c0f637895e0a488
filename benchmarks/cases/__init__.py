"""One benchmark a module: `run(context) -> dict`, and `LONG = True` if it takes minutes."""
