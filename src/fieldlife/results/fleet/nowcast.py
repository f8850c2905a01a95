"""How many claims each past period will have, once they are all in."""

from typing import Any

import numpy as np
import pandas as pd

from fieldlife import arguments as check
from fieldlife.errors import EstimationError
from fieldlife.inference.estimate import Estimate
from fieldlife.life.values import chunks, pick, size_of
from fieldlife.likelihood.fleet.report_lag import elapsed_shares
from fieldlife.results.counts import bounds
from fieldlife.results.fleet.unreported import hidden_claims, open_blocks


def nowcast(estimate: Estimate, prob: float, random_seed: Any) -> pd.DataFrame:
    spec, cells, prob, rng = estimate.spec, estimate.spec.cells, check.probability(prob), check.generator(random_seed)
    if cells is None or not (blocks := open_blocks(cells)).size:
        raise EstimationError(
            "This fit takes every claim to be on record already, so there is nothing to nowcast. Give the claims' "
            "received= column, or report_lag=."
        )
    timeline, claims, draws = cells.layout.timeline, cells.layout.histories.claims, estimate.predictive_draws
    ago = np.arange(round(-timeline.edges[0]))[::-1]
    received = np.bincount(timeline.calendar.periods_back(claims.claimed), claims.count, ago.size)[ago]
    by_block = np.zeros((size_of(draws), timeline.widths.size))
    for some in chunks(len(by_block), cells.layout.groups * blocks.size):
        by_block[some, blocks] = hidden_claims(spec, pick(draws, some), np.inf)[0].sum(axis=1)
    # Within a block, a period has the more to come the later it is.
    block, waiting = timeline.block_at(-ago), np.ones(ago.size)
    if cells.lag:
        waiting = (1 - elapsed_shares(cells.lag.bins, ago)) @ cells.lag.weights(estimate.point)[0, -1] + 1e-300
    to_come = by_block[:, block] * waiting / np.bincount(block, waiting)[block]
    lower, upper = received + bounds(rng.poisson(to_come.clip(0, 1e15)), prob)
    columns = {"received": received.astype(np.int64), "expected": received + to_come.mean(axis=0)}
    table = pd.DataFrame(
        columns | {"lower": lower, "upper": upper}, pd.Index(timeline.calendar.labels(-ago), name="period")
    )
    table.attrs = {"prob": prob}
    return table
