"""The errors and the warning that fieldlife raises."""


class DataError(ValueError):
    """The input breaks a rule. The message names the column, the rule, the first rows and the remedy.

    Examples
    --------
    >>> import pandas as pd, fieldlife as fl
    >>> try:
    ...     fl.Lifetime(pd.DataFrame({"hours": [10, -4]}), time="hours")
    ... except fl.DataError as error:
    ...     print("hours" in str(error))
    True
    """


class EstimationError(RuntimeError):
    """No estimate exists, or a method does not apply. The message says why, and what to try.

    Examples
    --------
    >>> import pandas as pd, fieldlife as fl
    >>> survivors = pd.DataFrame({"hours": [500, 600], "failed": [0, 0]})
    >>> try:
    ...     fl.Lifetime(survivors, time="hours", event="failed").mle()
    ... except fl.EstimationError as error:
    ...     print("sample()" in str(error))
    True
    """


class FitWarning(UserWarning):
    """Something about a fit that its reader must know. ``Fit.diagnose`` lists the same findings.

    Examples
    --------
    >>> import warnings, fieldlife as fl
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", fl.FitWarning)
    """
