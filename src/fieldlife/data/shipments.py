"""``shipped=``: whether the units' sales are known, so that ages can run from them."""

import numpy as np
import pandas as pd

from fieldlife.data.bad_rows import Rows, blaming
from fieldlife.data.columns import column, has_column
from fieldlife.data.dates import undated
from fieldlife.data.record_columns import RecordColumns

# Sales are taken to come from the claims if under this share of the other units has one,
_HARDLY_ANY = 0.05
# and if at least this share of the units with a sale claimed. Otherwise the fleet is young, and mostly in stock.
_TOO_MANY_CLAIMED = 0.25


def with_origin(sales: Rows, claims: Rows, columns: RecordColumns) -> RecordColumns:
    """The columns, with the shipment in the place of the sale if only the claims tell of sales."""
    if columns.shipped.sales is None:
        return columns
    if (name := columns.sold.if_present(sales)) is None:
        if columns.sold.claims is not None and not has_column(claims.frame, columns.sold.claims):
            with blaming("claims"):
                claims.column(columns.sold.claims)
        return columns.from_shipment()
    with blaming("sales"):
        units, unsold = _counts(sales, columns), undated(sales.column(name))
    with blaming("claims"):
        named = columns.unit.claims
        claimed = _counts(claims, columns).sum() if named is None else claims.column(named).nunique()
    sold, stock = units[~unsold].sum(), units[unsold].sum()
    known_from_claims = sold - claimed < _HARDLY_ANY * (sold - claimed + stock) and claimed >= _TOO_MANY_CLAIMED * sold
    return columns.from_shipment() if stock and known_from_claims else columns


def _counts(rows: Rows, columns: RecordColumns) -> np.ndarray:
    """Roughly, since the cells are checked later."""
    if (name := columns.quantity.if_present(rows)) is None or not has_column(rows.frame, name):
        return np.broadcast_to(1.0, len(rows.frame))
    return pd.to_numeric(column(rows.frame, name), errors="coerce").to_numpy(float, na_value=1.0)
