"""Ways in which data differ from a plain life: one file each. See `fieldlife.flaws.flaw.Flaw` for how to add one."""

from functools import cache
from pkgutil import resolve_name
from typing import Any

REGISTRY = [
    "fieldlife.flaws.population.SinglePopulation",
    "fieldlife.flaws.threshold.Threshold",
    "fieldlife.flaws.limited.LimitedFailures",
    "fieldlife.flaws.two_lives.Mixture",
    "fieldlife.flaws.two_lives.Bathtub",
    "fieldlife.flaws.frailty.Frailty",
    "fieldlife.flaws.age_curve.AgeCurve",
    "fieldlife.flaws.factor.SharedFactor",
    "fieldlife.flaws.unit_factors.UnitFactors",
    "fieldlife.flaws.delay.ClaimDelay",
    "fieldlife.flaws.reporting.PartialReporting",
    "fieldlife.flaws.usage_limit.UsageLimit",
    "fieldlife.flaws.retirement.Retirement",
    "fieldlife.flaws.sales_lag.SalesLag",
]
"""Every flaw. Within a stage they apply in this order."""

_class_named = cache(resolve_name)


def registered() -> list[Any]:
    return [_class_named(name) for name in REGISTRY]
