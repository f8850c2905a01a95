"""How many claims each past period will have, once they are all in."""

from typing import Any

import numpy as np
import pandas as pd

from fieldlife import arguments as check
from fieldlife.errors import EstimationError
from fieldlife.inference.estimate import Estimate
from fieldlife.life.values import Values, chunks, pick, size_of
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
    timeline, claims = cells.layout.timeline, cells.layout.histories.claims
    ago = np.arange(round(-timeline.edges[0]))[::-1]
    received = np.bincount(timeline.calendar.periods_back(claims.claimed), claims.count, ago.size)[ago]
    # Within a block, a period has the more to come the later it is.
    block, waiting = timeline.block_at(-ago), np.ones(ago.size)
    if cells.lag:
        waiting = (1 - elapsed_shares(cells.lag.bins, ago)) @ cells.lag.weights(estimate.point)[0, -1] + 1e-300

    def to_come(values: Values) -> np.ndarray:
        by_block = np.zeros((size_of(values), timeline.widths.size))
        for some in chunks(len(by_block), cells.layout.groups * blocks.size):
            by_block[some, blocks] = hidden_claims(spec, pick(values, some), np.inf).claims.sum(axis=1)
        return by_block[:, block] * waiting / np.bincount(block, waiting)[block]

    by_draw = to_come(estimate.predictive_draws)
    lower, upper = received + bounds(rng.poisson(by_draw.clip(0, 1e15)), prob)
    expected = (by_draw if estimate.is_sampled else to_come(estimate.point)).mean(axis=0)
    columns = {"received": received.astype(np.int64), "expected": received + expected}
    table = pd.DataFrame(
        columns | {"lower": lower, "upper": upper}, pd.Index(timeline.calendar.labels(-ago), name="period")
    )
    table.attrs = {"prob": prob}
    return table
