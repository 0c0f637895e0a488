"""The bundled model's m against the direct estimates of Then and others (2015), by longevity."""

import numpy as np
import pandas as pd
from measure import Skip

import otolith

AGES = (0, 5, 15, 30, np.inf)


def scores(rows):
    return {
        "rows": len(rows),
        "ours_over_theirs": float(np.exp(rows["error"].mean())),
        "rmse": float(np.sqrt((rows["error"] ** 2).mean())),
        "coverage": float(rows["covered"].mean()),
        "hamel_cope_over_theirs": float(np.exp(rows["hamel_cope_error"].mean())),
    }


def compare(model, table):
    rows = []
    for row in table.itertuples():
        try:
            prediction = model.predict(f"{row.Genus} {row.Species}", target="study", draws=100)
        except otolith.UnknownNameError:
            continue
        m, tmax = prediction.traits["m"], prediction.traits["tmax"].median
        if prediction.rank == "species":
            rows.append(
                (
                    tmax,
                    np.log(m.median / row.M),
                    m.lower < row.M < m.upper,
                    np.log(5.4 / tmax / row.M),
                )
            )
    rows = pd.DataFrame(rows, columns=["tmax", "error", "covered", "hamel_cope_error"])
    # By predicted tmax: grouping by the table's own would select on its errors.
    groups = rows.groupby(pd.cut(rows["tmax"], AGES))
    return {
        "not_matched_to_a_species": len(table) - len(rows),
        "all": scores(rows),
        **{f"tmax {ages.left:g} to {ages.right:g}": scores(each) for ages, each in groups},
    }


def run(context):
    if not context.reference:
        raise Skip("it needs the reference data")
    otolith.cache_names(source=context.reference / "fishbase-23.05")
    path = context.reference / "then-2015" / "Mlifehist_ver1.0.csv"
    return compare(otolith.load(), pd.read_csv(path, encoding="latin1").dropna(subset="M"))
