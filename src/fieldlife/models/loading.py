"""Open a saved fit."""

import os

from fieldlife.errors import DataError
from fieldlife.fit import Fit
from fieldlife.models import model_class
from fieldlife.models.base import fit_of, problem_of, restored
from fieldlife.results import storage
from fieldlife.results.storage import container, format2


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
        given, defaults = (format2.priors_of(record, given=each) for each in (True, False))
        model = restored(
            model_class(record["model"]), format2.data_of(record, arrays), record["settings"], given, defaults
        )
        estimate = format2.estimate_of(record, arrays, problem_of(model))
        return fit_of(model, estimate, tuple(record["findings"]), tuple(record["notes"]))
    except (KeyError, TypeError, IndexError, DataError) as error:
        raise container.damaged(path, error) from None
