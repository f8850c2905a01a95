"""Plots of a fit, in Matplotlib. Users reach them through ``Fit.plot``, and ``plot=True`` in a study."""

from fieldlife.views.plots.backtests import backtest
from fieldlife.views.plots.comparing import comparison
from fieldlife.views.plots.kinds import plot
from fieldlife.views.plots.recurrence import mean_counts

__all__ = ["backtest", "comparison", "mean_counts", "plot"]
