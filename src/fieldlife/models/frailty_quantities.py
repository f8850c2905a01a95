"""What the shared frailty model says about repairs, and about scrapping given repairs."""

from collections.abc import Callable, Mapping
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from fieldlife import arguments as check
from fieldlife.core import fitting
from fieldlife.core.estimate import delta_sd, quantiles
from fieldlife.core.parameters import overlay
from fieldlife.core.posterior import Posterior
from fieldlife.core.values import Values, across_rows, chunks, size_of
from fieldlife.errors import DataError, EstimationError
from fieldlife.models.frailty_likelihood import RepairedSystems, log_laplace, log_rising, variance
from fieldlife.results.predictions import survival_from_log_hazard
from fieldlife.results.quantities import Chart, Quantities

At = Mapping[str, Any] | None


class FrailtyQuantities(Quantities):
    """The quantities of a `SharedFrailty` fit.

    Ages and counts take one value or several, and every combination gets a row of ``estimate``, ``lower`` and
    ``upper``. ``at`` and ``prob`` are as for `Fit.quantile`.

    Examples
    --------
    >>> import fieldlife as fl
    >>> data = fl.simulate.frailty(300, random_seed=1)
    >>> own = fl.SharedFrailty(data, time="time", event="event", repairs="repairs").mle().quantities
    >>> own.survival_given_repairs([2, 3], repairs=[0, 4], by=1).shape
    (4, 3)
    >>> round(float(own.repair_probability(range(200), by=1)["estimate"].sum()), 6)
    1.0
    """

    @property
    def _systems(self) -> RepairedSystems:
        return cast(RepairedSystems, self._estimate.observation)

    def survival_given_repairs(
        self, t: Any, *, repairs: Any, by: Any, at: At = None, prob: float = 0.95
    ) -> pd.DataFrame:
        """The probability of lasting to ``t``, for a system working at age ``by`` after so many repairs."""
        t, by = _ordered(t, by)

        def log_hazard(v: Values, by: np.ndarray, repairs: np.ndarray, t: np.ndarray, x: np.ndarray) -> np.ndarray:
            return self._log_hazard_ahead(v, t, np.column_stack([x, by, repairs]))

        return self._ask(prob, at).table(
            log_hazard, survival_from_log_hazard, by=by, repairs=check.counts("repairs", repairs), t=t
        )

    def joint_density(self, t: Any, *, repairs: Any, by: Any, at: At = None, prob: float = 0.95) -> pd.DataFrame:
        """The density of being scrapped at ``t`` with so many repairs by age ``by``, or by scrapping if sooner."""
        return self._ask(prob, at).table(
            lambda v, by, repairs, t, x: self._log_joint(v, t, np.minimum(by, t), repairs, x, scrapped=True),
            by=check.ages("by", by),
            repairs=check.counts("repairs", repairs),
            t=check.vector("t", t),
        )

    def joint_survival(self, t: Any, *, repairs: Any, by: Any, at: At = None, prob: float = 0.95) -> pd.DataFrame:
        """The probability of lasting beyond ``t`` and having had so many repairs by age ``by``."""
        return self._ask(prob, at).table(
            lambda v, by, repairs, t, x: special.logit(self._joint_survival(v, t, by, repairs, x)),
            special.expit,
            by=check.ages("by", by),
            repairs=check.counts("repairs", repairs),
            t=check.ages("t", t),
        )

    def repair_probability(
        self, repairs: Any, *, by: Any, survived: Any = None, at: At = None, prob: float = 0.95
    ) -> pd.DataFrame:
        """The probability of so many repairs by age ``by``: among all systems, or those that last to ``survived``."""
        if survived is None:
            return self.joint_survival(0, repairs=repairs, by=by, at=at, prob=prob).droplevel("t")
        survived, by = _ordered(survived, by)

        def log_odds(v: Values, t: np.ndarray, by: np.ndarray, repairs: np.ndarray, x: np.ndarray) -> np.ndarray:
            alive = self._systems.product.log_sf(v, np.log(t), x, [0])
            return special.logit(np.exp(self._log_joint(v, t, by, repairs, x) - alive).clip(0, 1))

        return self._ask(prob, at).table(
            log_odds, special.expit, survived=survived, by=by, repairs=check.counts("repairs", repairs)
        )

    def repair_mean(self, by: Any, *, survived: Any, at: At = None, prob: float = 0.95) -> pd.DataFrame:
        """The mean number of repairs by age ``by`` among systems that last to ``survived``."""
        survived, by = _ordered(survived, by)
        return self._ask(prob, at).table(lambda *given: np.log(self._mean_repairs(*given)), survived=survived, by=by)

    def repair_variance(self, by: Any, *, survived: Any, at: At = None, prob: float = 0.95) -> pd.DataFrame:
        """The variance of the number of repairs by age ``by`` among systems that last to ``survived``."""
        survived, by = _ordered(survived, by)

        def log_variance(v: Values, *columns: np.ndarray) -> np.ndarray:
            mean = self._mean_repairs(v, *columns)
            return np.log(mean * (1 + variance(v) * mean))

        return self._ask(prob, at).table(log_variance, survived=survived, by=by)

    def ranking(self, horizon: float, *, prob: float = 0.95) -> pd.DataFrame:
        """The working systems, by their risk of being scrapped within ``horizon``, highest first."""
        systems, horizon = self._systems, check.number("horizon", horizon)
        fleet, table = systems.survivors(), systems.table
        if not fleet.age.size:
            raise DataError("Every system in the data has been scrapped or retired, so there is none to rank.")
        risk = self._estimate.table(
            self._log_hazard_ahead,
            fleet.age + horizon,
            fleet.traits,
            index=pd.Index(np.flatnonzero(table.in_service)),
            back=lambda log_hazard: -np.expm1(-np.exp(log_hazard)),
            prob=prob,
        )
        working = table.in_service[systems.groups]
        rows = systems.groups[working]
        known = pd.DataFrame({"age": table.time[rows], "repairs": table.repairs[rows].astype(int)}, index=rows)
        ranked = known.join(risk).set_axis(systems.names[working])
        return ranked.sort_values("estimate", ascending=False, kind="stable")

    def frailty(self, *, prob: float = 0.95, random_seed: Any = None) -> pd.DataFrame:
        """Each system's frailty: the median, lower and upper limit of its draws, for a fleet of any size."""
        systems, draws, rng = self._linked(), self._estimate.draws, check.generator(random_seed)
        every, prob = np.arange(systems.groups.size), check.probability(prob)
        parts = [
            quantiles(systems.frailty_draws(draws, rng, every[some]), prob)
            for some in chunks(every.size, size_of(draws))
        ]
        return pd.DataFrame(np.hstack(parts).T, systems.names, ["estimate", "lower", "upper"])

    def frailty_draws(self, units: Any = None, *, random_seed: Any = None) -> xr.DataArray:
        """Draws of the frailty of the systems labelled ``units``, or of all. A large fleet's idata leaves them out."""
        systems, estimate = self._linked(), self._estimate
        labels = systems.unit_labels
        chosen = np.arange(labels.size) if units is None else pd.Index(labels).get_indexer(np.ravel(units))
        if (chosen < 0).any():
            raise DataError(f"No system is labelled {np.ravel(units)[chosen < 0].tolist()[0]!r} in the data's index.")
        draws = systems.frailty_draws(estimate.draws, check.generator(random_seed), chosen)
        by_chain = draws.reshape(estimate.chains, -1, chosen.size)
        return xr.DataArray(by_chain, {"unit": labels[chosen]}, ("chain", "draw", "unit"), "frailty")

    def independence_tests(self) -> pd.DataFrame:
        """Wald, score and likelihood-ratio tests that repairs and scrapping are independent.

        They rest on maximum likelihood, whatever this fit's method. A variance of 0 is on the boundary, so each
        statistic is referred to an equal mixture of 0 and a chi-square with one degree of freedom.
        """
        systems, posterior = self._linked(), self._estimate.posterior
        if not posterior.by_key["frailty_variance",].is_free:
            raise EstimationError("frailty_variance is fixed, so there is nothing to test. Fit with it free.")
        full = self._estimate if self._estimate.method == "mle" else fitting.maximise("mle", posterior)
        null = fitting.maximise("mle", Posterior(systems, overlay(posterior.choices, {"frailty_variance": 0})))
        theta = full.point["frailty_variance"]
        wald = (theta / delta_sd(theta, full.nudged["frailty_variance"][:, None]))[0] ** 2 if theta[0] else 0.0

        table = systems.table
        with np.errstate(all="ignore"):
            intensity = np.add(*systems.intensity(across_rows(null.point), table.time, table.time, table.x))[0]
        score = ((systems.events - intensity) ** 2 - systems.events) / 2
        # Its variance is what is left after the other parameters' scores have explained what they can.
        others = (systems.pointwise(null.nudged) - systems.pointwise(null.point)).T * np.sqrt(table.count)[:, None]
        weighted = score * np.sqrt(table.count)
        residual = weighted - others @ np.linalg.lstsq(others, weighted)[0]
        statistics = np.array(
            [
                wald,
                max(table.count @ score, 0) ** 2 / (residual @ residual),
                max(2 * (full.loglik - null.loglik), 0),
            ]
        )
        p_values = np.where(statistics > 1e-8, special.chdtrc(1, statistics) / 2, 1.0)
        index = pd.Index(["wald", "score", "likelihood_ratio"], name="test")
        return pd.DataFrame({"statistic": statistics, "p_value": p_values}, index)

    def _linked(self) -> RepairedSystems:
        if not self._systems.linked:
            raise EstimationError("The independent model has no frailty. Fit with frailty='gamma'.")
        return self._systems

    def _log_hazard_ahead(self, v: Values, t: np.ndarray, traits: np.ndarray) -> np.ndarray:
        systems = self._systems
        return np.log((systems.claim_log_sf(v, traits[:, -2], traits) - systems.claim_log_sf(v, t, traits)).clip(0))

    def _mean_repairs(self, v: Values, t: np.ndarray, by: np.ndarray, x: np.ndarray) -> np.ndarray:
        hazard, repairs = self._systems.intensity(v, t, by, x)
        return repairs / (1 + variance(v) * hazard)

    def _log_joint(
        self,
        v: Values,
        t: np.ndarray,
        by: np.ndarray,
        repairs: np.ndarray,
        x: np.ndarray,
        scrapped: bool = False,
    ) -> np.ndarray:
        """Log of the chance of so many repairs by one age, and of lasting to, or being scrapped at, a later one."""
        systems, theta, events = self._systems, variance(v), repairs + scrapped
        hazard, mean = systems.intensity(v, t, by, x)
        log_rate = systems.life.log_hazard(v, 0, np.log(t), systems.product.centred(x)) if scrapped else 0
        poisson = special.xlogy(repairs, mean) - special.gammaln(repairs + 1)
        return log_rate + poisson + log_rising(theta, events) + log_laplace(theta, events, hazard + mean)

    def _joint_survival(
        self, v: Values, t: np.ndarray, by: np.ndarray, repairs: np.ndarray, x: np.ndarray
    ) -> np.ndarray:
        total = np.exp(self._log_joint(v, np.maximum(t, by), by, repairs, x))
        span = (by - t).clip(0)
        # Add those scrapped between the two ages. The tanh-sinh rule copes with a hazard that is infinite at 0.
        for node in np.arange(-48, 36) / 10 if span.any() else ():
            logit = np.pi * np.sinh(node)
            age, weight = (
                t + span * special.expit(logit),
                span * np.pi * np.cosh(node) / 20 / (1 + np.cosh(logit)),
            )
            total = total + np.where(
                span > 0, weight * np.exp(self._log_joint(v, age, age, repairs, x, scrapped=True)), 0
            )
        return total.clip(0, 1)

    def _charts(self) -> dict[str, Callable[[], Chart]]:
        table = self._systems.table
        young, middle, old = (float(f"{age:.2g}") for age in np.quantile(table.time[table.time > 0], [0.5, 0.75, 0.95]))

        def by_age(frame: pd.DataFrame, level: str) -> pd.DataFrame:
            return frame.set_axis(frame.index.get_level_values(level))

        def survival() -> Chart:
            most = max(2, int(np.quantile(table.repairs, 0.95)))
            ages = np.linspace(young, max(old, 2 * young), 60)
            curves = {
                f"{count} repair{'s' * (count != 1)}": by_age(
                    self.survival_given_repairs(ages, repairs=count, by=young), "t"
                )
                for count in (0, most // 2, most)
            }
            return Chart(f"Survival after repairs by age {young:g}", "Age", "Probability of surviving", curves)

        def among_survivors(title: str, y_label: str, quantity: Callable[[np.ndarray, float], pd.DataFrame]) -> Chart:
            curves = {
                f"lasting to {age:g}": by_age(quantity(np.linspace(age / 60, age, 60), age), "by")
                for age in (young, middle, old)
            }
            return Chart(title, "Age", y_label, curves)

        return {
            "survival_given_repairs": survival,
            "mean_repairs": lambda: among_survivors(
                "Repairs of the systems that last",
                "Mean repairs so far",
                lambda by, age: self.repair_mean(by, survived=age),
            ),
            "no_repair": lambda: among_survivors(
                "Systems that last without a repair",
                "Probability of no repair so far",
                lambda by, age: self.repair_probability(0, by=by, survived=age),
            ),
        }


def _ordered(later: Any, by: Any) -> tuple[np.ndarray, np.ndarray]:
    later, by = check.ages("The age survived", later), check.ages("by", by)
    if later.min() < by.max():
        raise DataError(
            f"Repairs are counted by age {by.max():g}, so the age survived cannot be {later.min():g}. Make it later."
        )
    return later, by
