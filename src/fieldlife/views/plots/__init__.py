"""Plots of a fit, in Matplotlib. Users reach them through ``Fit.plot`` and ``compare(plot=True)``."""

from fieldlife.views.plots.comparing import comparison
from fieldlife.views.plots.kinds import plot

__all__ = ["comparison", "plot"]
