"""What a fit says of each stock, in the form that the model file keeps."""

from typing import Any

import numpy as np

from otolith.engine.posterior import Nodes
from otolith.model.dataset import Dataset
from otolith.model.stock_fit import stock_summaries
from otolith.traits import Floats

# A series hardly informs the slope at the origin if it leaves the stock nearly as uncertain as one
# with no series. It hardly informs the ceiling if the stock was mostly below it, and beta's 95%
# interval reaches a factor of ten each way.
_SLOPE_SD_RATIO = 0.7
_LOG_BETA_SD = np.log(10) / 1.96


def describe_stocks(
    data: Dataset, modes: Floats, covariances: Floats, leaves: Nodes, study: Floats
) -> list[dict[str, Any]]:
    if data.stocks is None:
        return []
    described = []
    about = data.stocks.stocks.to_dict("records")
    by_stock = dict(list(data.stocks.series.groupby("stock")))
    for stock, leaf, mode, covariance in zip(
        about, data.stock_leaf, modes, covariances, strict=True
    ):
        series = {
            name: by_stock[stock["stock"]][name].tolist() for name in ("year", "ssb", "recruits")
        }
        without_series = leaves.covariance[leaf, -1, -1] + study[-1, -1]
        weak = {
            "slope": covariance[2, 2] > _SLOPE_SD_RATIO**2 * without_series,
            "ceiling": covariance[3, 3] > _LOG_BETA_SD**2 and mode[3] > 0,
        }
        described.append(
            {
                "stock": stock["stock"],
                "species": data.taxonomy.names[data.taxonomy.starts[-2] + leaf],
                "m": stock["m"],
                "spr0": stock["spr0"],
                "mode": [*mode[:3].tolist(), float(mode[3] + np.log(series["ssb"]).mean())],
                "covariance": covariance.tolist(),
                "weakly_informed": [part for part, is_weak in weak.items() if is_weak],
                "series": series,
            }
        )
    return [{**saved, "traits": stock_summaries(saved)} for saved in described]
