"""The questions that are asked of pooled groups."""

import pandas as pd

from fieldlife.results import pooled_groups
from fieldlife.results.quantities import Quantities


class LifetimeQuantities(Quantities):
    """What a life's groups and weak units can say. Printing it lists the methods."""

    def groups(
        self, by: str | None = None, *, worse: float = 1.5, prob: float = 0.95, age: float | None = None
    ) -> pd.DataFrame:
        """With ``groups=``, each group's rate of failure over that of the median one, with an alarm for the bad ones.

        Parameters
        ----------
        by : str, optional
            The column of groups, as `Fleet` needs it. Here there is only one.
        worse : float, default 1.5
            The ratio above which a group counts as bad.
        prob : float, default 0.95
        age : float, optional
            The rate is the mean hazard up to this age, by default the failures' median age. For a Weibull with a
            common shape, every age gives the same ratios.

        Returns
        -------
        DataFrame
            By label: ``units``, the failures among them as ``claims``, the ``ratio``, its ``lower`` and ``upper``
            limits, ``chance_worse``, and ``alarm`` where that chance is 90% or more.

        Examples
        --------
        >>> import pandas as pd, fieldlife as fl
        >>> failed = [3, 5, 4, 19, 2, 4]
        >>> data = pd.DataFrame({"lot": list("ABCDEF") * 2, "failed": [1] * 6 + [0] * 6})
        >>> data = data.assign(hours=[500] * 6 + [1000] * 6, n=failed + [100 - each for each in failed])
        >>> model = fl.Lifetime(data, time="hours", event="failed", count="n", groups="lot", dist="exponential")
        >>> list(model.sample(random_seed=1).quantities.groups().query("alarm").index)
        ['D']
        """
        return pooled_groups.groups(self._estimate, by, age, worse, prob)

    def group_parameters(self, *, prob: float = 0.95) -> pd.DataFrame:
        """With ``groups=``, each group's own value of the parameters that vary.

        Returns
        -------
        DataFrame
            By parameter and label: ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import fieldlife as fl
        >>> data = fl.simulate.lifetime(400, groups=8, group_sd=0.3, random_seed=1)
        >>> fit = fl.Lifetime(data, time="time", event="event", groups="lot").sample(random_seed=1)
        >>> fit.quantities.group_parameters().loc["scale"].shape
        (8, 3)
        """
        return pooled_groups.group_parameters(self._estimate, prob)
