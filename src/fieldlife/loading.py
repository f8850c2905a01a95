"""Open a saved fit."""

import os

from fieldlife.errors import DataError
from fieldlife.models.accelerated import AcceleratedTest
from fieldlife.models.delayed import DelayedClaims
from fieldlife.models.followup import FollowUp
from fieldlife.models.frailty import SharedFrailty
from fieldlife.models.lifetime import Lifetime
from fieldlife.models.underreporting import UnderReporting
from fieldlife.results import saving, storage
from fieldlife.results.fit import Fit

_MODELS = {
    model.__name__: model
    for model in (Lifetime, FollowUp, SharedFrailty, AcceleratedTest, UnderReporting, DelayedClaims)
}


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a fit written by `Fit.save`. Nothing in the file is run, and nothing is refitted.

    Parameters
    ----------
    path : path

    Returns
    -------
    Fit

    Examples
    --------
    >>> import pandas as pd, fieldlife as fl
    >>> fl.Lifetime(pd.DataFrame({"hours": [31, 58, 72, 96]}), time="hours").mle().save("fit.nc")
    >>> fl.load("fit.nc").method
    'mle'
    """
    record, arrays = storage.read(path)
    try:
        data, priors = saving.saved_inputs(record, arrays)
        model = _MODELS[record["model"]](data, **record["settings"], priors=priors)
        return Fit(model, saving.saved_estimate(record, arrays, model._posterior), tuple(record["findings"]))
    except (KeyError, TypeError, IndexError, DataError) as error:
        raise storage.damaged(path, error) from None
