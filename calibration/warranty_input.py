"""How often `WarrantyData` warns about simulated fleets, sound and spoiled, and how well ``since`` recovers a life.

Run it with ``python -m calibration.warranty_input [FLEETS]``. Pages in docs/explanation/ quote the results.
"""

import sys
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, stats

import fieldlife as fl

AS_OF = np.datetime64("2025-12-31")
MONTH = 365.25 / 12
# Each finding is known by the remedy that it offers.
REMEDIES = ("since=", "as_of=", "warranty=", "cumulative=", "correct the date")


@dataclass
class Fleet:
    """A day of sale and a day of claim, or NaT, for each unit."""

    sold: np.ndarray
    claimed: np.ndarray
    warranty: int | None

    def records(self, **options):
        units = pd.DataFrame({"sold": self.sold, "claimed": self.claimed})
        options = {"as_of": AS_OF, "warranty": self.warranty} | options
        return fl.WarrantyData.from_records(units, sold="sold", claimed="claimed", **options)

    def chart(self, months_ahead=0):
        sold, claimed = (days.astype("M8[M]") for days in (self.sold, self.claimed))
        rows, row, units = np.unique(sold, return_inverse=True, return_counts=True)
        columns = np.arange(rows[0], AS_OF.astype("M8[M]") + np.timedelta64(1 + months_ahead, "M"))
        cells = np.where(columns >= rows[:, None], 0, np.nan)
        came = ~np.isnat(claimed)
        np.add.at(cells, (row[came], (claimed[came] - rows[0]).astype(int)), 1)
        shipments = pd.DataFrame({"shipped": rows.astype(str), "units": units})
        return pd.concat([shipments, pd.DataFrame(cells, columns=columns.astype(str))], axis=1)

    def exported_since(self, day):
        return Fleet(self.sold, np.where(self.claimed >= day, self.claimed, np.datetime64("NaT", "D")), self.warranty)


def claims_of(sold, months_of_life, warranty):
    claimed = sold + np.ceil(np.minimum(months_of_life * MONTH, 1e5)).astype("m8[D]")
    made = (claimed <= AS_OF) & (months_of_life <= (warranty or np.inf))
    return Fleet(sold, np.where(made, claimed, np.datetime64("NaT", "D")), warranty)


def any_fleet(rng, uneven):
    """A fleet of any size, life and pattern of sales. In an ``uneven`` one, lots differ and some units never fail."""
    months, claims = rng.choice([4, 8, 12, 24, 36, 60, 96]), np.exp(rng.uniform(np.log(5), np.log(5000)))
    share = np.exp(rng.uniform(np.log(0.01), np.log(0.7)))
    size = int(np.clip(claims / share, 20, 40_000))
    ago = rng.beta(*rng.choice([(1, 1), (1, 3), (2, 2), (4, 1)]), size) * months * MONTH
    if rng.random() < 0.2:  # Sales have ended.
        ago = (ago + months * MONTH) / 2
    lot_days = rng.choice([1, 7, 45])
    sold = AS_OF - (ago // lot_days * lot_days).astype("m8[D]")
    noise = rng.choice([stats.gumbel_l, stats.gumbel_l, stats.norm, stats.logistic]).rvs(size=size, random_state=rng)
    if uneven:
        noise += rng.normal(0, 0.3, months + 1)[(ago // MONTH).astype(int)]
    life = np.exp(noise / np.exp(rng.uniform(np.log(0.4), np.log(5))))
    warranty = [None, 12, 24, 36][rng.integers(4)]
    life /= np.quantile(life / np.minimum(ago / MONTH, warranty or np.inf), share)
    if uneven and rng.random() < 0.5:
        life = np.where(rng.random(size) < share, life / np.median(life) * months * rng.uniform(0.03, 0.3), np.inf)
    return claims_of(sold, life, warranty)


def steady_fleet(rng, claims, shape, failing=0.1, warranty=36):
    """Five years of even sales, of which the share ``failing`` fail within 36 months."""
    size = int(claims / failing / 0.7)
    sold = AS_OF - rng.integers(0, int(60 * MONTH), size).astype("m8[D]")
    return claims_of(sold, scale_of(shape, failing) * rng.weibull(shape, size), warranty)


def scale_of(shape, failing):
    return 36 / (-np.log1p(-failing)) ** (1 / shape)


def remedies(data):
    return [remedy for remedy in REMEDIES if any(remedy in finding for finding in data.findings)]


def false_alarms(fleets, uneven, seed=0):
    """The share of sound fleets that draw each finding, as records and as charts."""
    rng, found = np.random.default_rng(seed), {"records": Counter(), "chart": Counter()}
    for _ in range(fleets):
        fleet = any_fleet(rng, uneven)
        period = "month" if fleet.warranty else str(rng.choice(["day", "week", "month"]))
        found["records"].update(remedies(fleet.records(period=period)))
        found["chart"].update(remedies(fl.WarrantyData.from_nevada(fleet.chart(), warranty=fleet.warranty)))
    return pd.DataFrame(found, REMEDIES).fillna(0).T / fleets


def detections(fleets, claims, seed=0):
    """The share of spoiled fleets that draw the finding that they should."""
    rng, found = np.random.default_rng(seed), Counter()
    for _ in range(fleets):
        shape = rng.choice([0.7, 1, 1.5, 2.5])
        fleet = steady_fleet(rng, claims, shape)
        # Running totals that add up to more than their shipment are refused, so these lives are longer.
        totals = steady_fleet(rng, claims, shape, failing=0.005).chart()
        totals.iloc[:, 2:] = totals.iloc[:, 2:].cumsum(axis=1)
        spoiled = {
            "since=": fleet.exported_since(np.datetime64("2025-01-01")).records(),
            "as_of=": fl.WarrantyData.from_nevada(fleet.chart(months_ahead=4), warranty=36),
            "warranty=": fleet.records(warranty=None),
            "cumulative=": fl.WarrantyData.from_nevada(totals, warranty=36),
        }
        found.update({remedy: remedy in remedies(data) for remedy, data in spoiled.items()})
    return pd.Series(found) / fleets


def share_failing(table):
    """The Weibull estimate of the share that fails in 36 months, and its 95% interval. It uses SciPy alone."""
    time, upper, count, entry = table.fillna(np.inf).to_numpy().T

    def cost(point):
        def survival(age):
            return np.exp(-np.exp(point[0]) * (age / 36) ** np.exp(point[1]))

        return -count @ np.log((survival(time) - survival(upper)) / survival(entry))

    best = optimize.minimize(cost, [-2, 0], method="Nelder-Mead").x
    steps = 1e-3 * np.eye(2)
    curvature = [
        [cost(best + a + b) - cost(best + a - b) - cost(best - a + b) + cost(best - a - b) for a in steps]
        for b in steps
    ]
    sd = np.sqrt(np.linalg.inv(np.array(curvature) / 4e-6)[0, 0])
    return -np.expm1(-np.exp(best[0] + sd * np.array([0, -1.96, 1.96])))


def late_entry(fleets, failing, seed=0):
    """The relative error and the coverage of that estimate, from one year of claims in five years of sales."""
    rng, rows, first = np.random.default_rng(seed), [], np.datetime64("2025-01-01")
    for _ in range(fleets):
        fleet = steady_fleet(rng, 2000, 1.5, failing).exported_since(first)
        data = fleet.records(since=first)
        estimate, lower, upper = share_failing(data.table)
        rows.append(
            {"error": estimate / failing - 1, "covered": lower < failing < upper, "warned": bool(data.findings)}
        )
    return pd.DataFrame(rows).mean()


def main(fleets):
    for uneven in (False, True):
        print(
            f"False alarms in {fleets} {'uneven' if uneven else 'plain'} fleets", false_alarms(fleets, uneven), sep="\n"
        )
    print("Detections, by claims", pd.DataFrame({n: detections(fleets // 10, n) for n in (50, 200, 1000)}), sep="\n")
    shares = pd.DataFrame({failing: late_entry(fleets // 5, failing) for failing in (0.02, 0.1, 0.3, 0.6)})
    print("With since=, by the share that fails in warranty", shares, sep="\n")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
