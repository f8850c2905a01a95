"""What every model can do."""

import copy
import warnings
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import pandas as pd

from fieldlife import arguments as check
from fieldlife.core import fitting, pymc_model
from fieldlife.core.estimate import Estimate
from fieldlife.core.observation import Observation
from fieldlife.core.optimum import with_adjustment
from fieldlife.core.parameters import FLAT, Choice, Priors, b_life, defaults, overlay
from fieldlife.core.posterior import Posterior
from fieldlife.data.reading import Reading
from fieldlife.data.source import Source
from fieldlife.data.warranty import WarrantyData
from fieldlife.errors import DataError, FitWarning
from fieldlife.inference import nuts
from fieldlife.inference.stacks import is_interactive
from fieldlife.ranges import PROBABILITY
from fieldlife.results.diagnostics import diagnose
from fieldlife.results.fit import Fit
from fieldlife.results.quantities import Quantities
from fieldlife.results.saving import Recipe, given_priors

PriorSettings = Mapping[str, Any] | str | None


class Model:
    """An immutable value: validated data, a life distribution and priors. Building one fits nothing."""

    _quantities: ClassVar[type[Quantities]] = Quantities
    _posterior: Posterior
    _recipe: Recipe

    def _build(
        self,
        source: Source,
        settings: Mapping[str, Any],
        observation: Observation,
        priors: PriorSettings,
        **shorthand: Any,
    ) -> None:
        """``shorthand`` holds the arguments that stand for an entry of ``priors``."""
        named: dict[str, Any] = {}
        for name, setting in shorthand.items():
            if setting is None:
                continue
            if isinstance(priors, Mapping) and name in (str(key).partition("[")[0].strip().lower() for key in priors):
                raise DataError(f"{name} is given twice, as {name}= and in priors=. Keep one.")
            by_label = isinstance(setting, Mapping)
            named |= {f"{name}[{label}]": each for label, each in setting.items()} if by_label else {name: setting}
        choices = overlay(overlay(defaults(list(observation.slots())), named), priors)

        reading = Reading.of(source, observation.table, settings)
        settings = copy.deepcopy(source.settings(settings))
        vars(self)["_recipe"] = Recipe(type(self).__name__, source.used(), settings, reading)
        self._assume(observation, choices)

    def _assume(self, observation: Observation, choices: tuple[Choice, ...]) -> None:
        vars(self)["_posterior"] = Posterior(observation.under({each.slot.key: each for each in choices}), choices)

    def _rebuilt(self, data: pd.DataFrame | WarrantyData) -> Self:
        """The same model of other data."""
        arguments = {**self._recipe.settings, "priors": given_priors(self._posterior)}
        return type(self)(data, **arguments)  # type: ignore[call-arg]

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A model cannot be changed. Use with_priors, or build another.")

    @property
    def _cohorts(self) -> WarrantyData | None:
        return self._recipe.data if isinstance(self._recipe.data, WarrantyData) else None

    @property
    def priors(self) -> Priors:
        """The priors in force, defaults included: a mapping that prints readably."""
        return Priors(self._posterior.choices)

    @property
    def notes(self) -> tuple[str, ...]:
        """How the data were read and what the results refer to, in plain sentences."""
        own = self._posterior.observation.notes(self._posterior.by_key)
        if any(term.usual is None for term in self._posterior.observation.table.covariates.terms):
            own = [
                *own,
                "Without at=, a B-life is that of one unit at the mean covariates, not that of the whole fleet.",
            ]
        if sum(bool(b_life(choice.name)) for choice in self._posterior.choices) > 1:
            own = [*own, "Each B-life prior is for one cause. The product's B-life is not any one of them."]
        return (*self._recipe.reading.account.notes, *own)

    @property
    def facts(self) -> dict[str, Any]:
        """What was read, as plain values that JSON can hold. `WarrantyData` adds its dates.

        Examples
        --------
        >>> import pandas as pd, fieldlife as fl
        >>> data = pd.DataFrame({"hours": [31, 58, 96], "failed": [1, 1, 0], "site": "north"})
        >>> fl.Lifetime(data, time="hours", event="failed").facts
        {'units': 3, 'failures': 2, 'survivors': 1, 'oldest_age': 96.0, 'unused_columns': ['site'], 'set_aside': 0}
        """
        return copy.deepcopy(dict(self._recipe.reading.facts))

    @property
    def findings(self) -> tuple[str, ...]:
        """Signs that the data were not read as they were meant. They come first in every fit's ``diagnose()``.

        Examples
        --------
        >>> import pandas as pd, fieldlife as fl
        >>> fl.Lifetime(pd.DataFrame({"hours": [31, 58], "qty": [1, 40]}), time="hours").findings[0][:40]
        "Column 'qty' looks like a count of units"
        """
        return self._recipe.reading.account.findings

    @property
    def set_aside(self) -> pd.DataFrame:
        """The rows that ``bad_rows="set aside"`` left out: ``table``, ``row``, ``column``, ``value`` and ``reason``.

        Examples
        --------
        >>> import pandas as pd, fieldlife as fl
        >>> data = pd.DataFrame({"hours": [31, -58, 72, 96]})
        >>> fl.Lifetime(data, time="hours", bad_rows="set aside").set_aside["row"].tolist()
        [2]
        """
        return self._recipe.reading.set_aside()

    def with_priors(self, priors: PriorSettings) -> Self:
        """A new model, with these priors laid over the current ones.

        Parameters
        ----------
        priors : dict or "flat"
            A `Prior`, or a number that fixes it, for each parameter named. "flat" removes every prior, and
            keeps fixed values.

        Examples
        --------
        >>> import pandas as pd, fieldlife as fl
        >>> model = fl.Lifetime(pd.DataFrame({"hours": [31, 58, 72, 96]}), time="hours")
        >>> model.with_priors({"shape": 2}).priors["shape"]
        2.0
        """
        other = copy.copy(self)
        other._assume(self._posterior.observation, overlay(self._posterior.choices, priors))
        return other

    def mle(self) -> Fit:
        """The maximum of the likelihood, with latent variables integrated out. Fixed values bind; priors do not.

        Raises
        ------
        EstimationError
            If the likelihood has no maximum.

        Examples
        --------
        >>> import pandas as pd, fieldlife as fl
        >>> data = pd.DataFrame({"hours": [30, 50, 70, 90]})
        >>> round(float(fl.Lifetime(data, time="hours", dist="exponential").mle().estimates["scale"]), 3)
        60.0
        """
        return self._fit(fitting.maximise("mle", self._posterior))

    def map(self) -> Fit:
        """The posterior mode, on the natural scale of the parameters that carry the priors.

        Examples
        --------
        >>> import pandas as pd, fieldlife as fl
        >>> fl.Lifetime(pd.DataFrame({"hours": [31, 58, 72, 96]}), time="hours").map().method
        'map'
        """
        return self._fit(fitting.maximise("map", self._posterior))

    def sample(
        self,
        draws: int = 1000,
        tune: int | None = None,
        chains: int = 4,
        cores: int | None = None,
        target_accept: float | None = None,
        random_seed: Any = None,
        progressbar: bool | None = None,
    ) -> Fit:
        """Draw from the posterior by NUTS.

        Parameters
        ----------
        draws, tune, chains : int
            Draws kept and tuning steps, for each chain, and the number of chains.
        cores : int, optional
            Chains run at once. The draws do not depend on it.
        target_accept : float, optional
            Left out, it suits the data. A run with divergences is then repeated with a higher one, and a run that
            mixes slowly is repeated four times as long and thinned.
        random_seed : int or Generator, optional
        progressbar : bool, optional
            By default the bar shows on a terminal and in notebooks.

        Examples
        --------
        >>> import fieldlife as fl
        >>> model = fl.Lifetime(fl.simulate.lifetime(200, random_seed=1), time="time", event="event")
        >>> dict(model.sample(draws=500, random_seed=1).idata["posterior"].sizes)
        {'chain': 4, 'draw': 500}
        """
        settings = nuts.Settings(
            *check.run_length(draws, tune, chains),
            None if cores is None else min(check.whole("cores", cores), int(chains)),
            None if target_accept is None else check.number("target_accept", target_accept, PROBABILITY),
            int(check.generator(random_seed).integers(2**31)),
            is_interactive() if progressbar is None else bool(progressbar),
        )
        return self._fit(fitting.sample(self._posterior, settings))

    def prior_predictive(
        self,
        b_lives: Any = (0.01, 0.1, 0.5),
        *,
        at: Any = None,
        cause: Any = None,
        prob: float = 0.95,
        random_seed: Any = None,
    ) -> pd.DataFrame:
        """What the priors alone say about lives, and about the number of failures in data like these.

        Parameters
        ----------
        b_lives : float or sequence of float
            The fractions failed whose lives get a row.
        at, cause, prob
            As for `Fit.quantile`, with one value for each covariate.
        random_seed : int or Generator, optional

        Returns
        -------
        DataFrame
            The prior median (``estimate``), ``lower`` and ``upper`` of each B-life and of ``failures``, which
            also has its ``observed`` value.

        Examples
        --------
        >>> import pandas as pd, fieldlife as fl
        >>> priors = {"B10": fl.Prior.between(20, 80)}
        >>> model = fl.Lifetime(pd.DataFrame({"hours": [31, 58, 72, 96]}), time="hours", priors=priors)
        >>> round(model.prior_predictive(random_seed=1).loc["B10", "estimate"], -1).item()
        40.0
        """
        from fieldlife.results.replication import prior_predictive

        return prior_predictive(self._posterior, b_lives, at, cause, prob, random_seed)

    def to_pymc(self) -> Any:
        """The ``pm.Model``, with named dims, to sample or extend. It has the likelihood that the other methods use.

        Examples
        --------
        >>> import pandas as pd, fieldlife as fl
        >>> fl.Lifetime(pd.DataFrame({"hours": [31, 58, 72, 96]}), time="hours").to_pymc().free_RVs
        [shape, anchor]
        """
        flat = all(choice.setting == FLAT for choice in self._posterior.free)
        return pymc_model.build(self._posterior if flat else with_adjustment(self._posterior))[0]

    def _fit(self, estimate: Estimate) -> Fit:
        cohorts = self._cohorts.cohorts if self._cohorts else None
        findings = (*self.findings, *diagnose(estimate, type(self).__name__, cohorts))
        for finding in findings:
            warnings.warn(finding, FitWarning, stacklevel=3)
        return Fit(self, estimate, findings)

    @property
    def _title(self) -> str:
        observation = self._posterior.observation
        units, failures = observation.table.population.sum(), observation.table.failures
        return f"{type(self).__name__} ({observation.life.family.name}): {units:,.0f} units, {failures:,.0f} failed"

    def __repr__(self) -> str:
        return "\n".join([self._title, repr(self.priors), *self.notes])

    def _repr_html_(self) -> str:
        from fieldlife.report import model_html

        return model_html(self)
