"""The default model on every species, then a warm refit after 100 new studies."""

import pandas as pd
from workloads import default_inputs, fitted_path, time_fit

import otolith

LONG = True


def run(context):
    first, *flags = default_inputs(context)
    cold = time_fit(context, [first, *flags])
    earlier = fitted_path(context).rename(context.scratch / "earlier.otolith")

    model = otolith.load(earlier)
    names = model.names()[:: len(model.names()) // 100][:100]
    studies = [
        model.predict(name, target="study").sample(1, seed) for seed, name in enumerate(names)
    ]
    new = pd.concat(studies)[["linf", "k", "tmax", "lmat"]].assign(species=names)
    new.to_csv(context.scratch / "new.csv", index=False)
    warm = time_fit(context, [first, context.scratch / "new.csv", *flags, "--start", earlier])
    return {"whole_fit": cold, "warm_refit": warm}
