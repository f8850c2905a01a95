"""The sections that measure fieldlife alone, on large simulated fleets."""

from pathlib import Path

import numpy as np

from benchmarks import fleets
from benchmarks.agreement import LARGEST_GAP, smallest_ess
from benchmarks.isolation import in_new_process
from benchmarks.page import Table, figure
from benchmarks.problems import FLEET_MONTHS, REGRESSION_COVARIATES, REGRESSION_TRUTH, UNITS_PER_LABEL, UNITS_PER_LOT

PACKAGES = ["nutpie", "numpy", "pandas", "pyarrow"]
MOST_MEGABYTES = 2000
# Beyond chance, ages are rounded to whole weeks.
FORECAST_TOLERANCE = 0.02
PARTS = 500

TRUTHS = {
    "Lifetime": {name: REGRESSION_TRUTH[name] for name in ("shape", "scale")}
    | {f"coef[{name}]": value for name, value in zip(REGRESSION_COVARIATES, REGRESSION_TRUTH["coef"], strict=True)},
    "SharedFrailty": fleets.FRAILTY_TRUTH,
}


def _growth(small: fleets.Usage, large: fleets.Usage) -> str:
    time = sum(large.seconds.values()) / sum(small.seconds.values())
    memory = large.megabytes / small.megabytes
    verdict = "" if max(time, memory) <= 10 else " That is faster than the data grow."
    return f"ten times the data take {time:.1f} times the time and {memory:.1f} times the memory.{verdict}"


def warranty(work: Path, kind: str = "Lifetime") -> Table:
    stages = ["Read, seconds", "Sample", "Forecast", "In all"]
    table = Table(["Units", "Claims", *stages, "Peak MB", "Claims forecast (95%)", "Claims that came"], PACKAGES)
    in_new_process("fleets:write_records", work, 10_000)
    in_new_process("fleets:forecast", work, kind, caches=work / "ours")
    usages = []
    for units in (1_000_000, 10_000_000):
        claims, came = in_new_process("fleets:write_records", work, units)
        usage = in_new_process("fleets:forecast", work, kind, caches=work / "ours")
        expected, lower, upper = usage.forecast[["cumulative", "cumulative_lower", "cumulative_upper"]]
        close = abs(expected - came) < upper - lower + FORECAST_TOLERANCE * came
        table.add(
            f"{units:,}",
            f"{claims:,}",
            *map(figure, [*usage.seconds.values(), sum(usage.seconds.values())]),
            table.checked(figure(usage.megabytes), usage.megabytes <= MOST_MEGABYTES),
            f"{expected:,.0f} ({lower:,.0f} to {upper:,.0f})",
            table.checked(f"{came:,}", close),
        )
        usages.append(usage)
    table.notes.append(f"From files to a forecast, {_growth(*usages)}")
    return table


def rows(work: Path) -> Table:
    columns = ["Model", "Distinct rows", "`mle()` seconds", "`sample()` seconds", "ESS", "Peak MB"]
    table = Table([*columns, "Furthest from the truth, in sd"], PACKAGES)
    for kind, truth in TRUTHS.items():
        usages = []
        for count in (10_000, 100_000):
            usage = in_new_process("fleets:distinct_rows", kind, count, caches=work / "ours")
            found = usage.summary.loc[list(truth)]
            gap = np.max(np.abs(found["estimate"].to_numpy() - list(truth.values())) / found["sd"].to_numpy())
            figures = map(figure, [*usage.seconds.values(), found["ess_bulk"].min(), usage.megabytes])
            table.add(f"`{kind}`", f"{count:,}", *figures, table.checked(f"{gap:.1f}", gap < LARGEST_GAP))
            usages.append(usage)
        table.notes.append(f"For `{kind}`, {_growth(*usages)}")
    return table


def labels(work: Path) -> Table:
    table = Table(["Labels", "Units", "Seconds", "ESS", "Divergences"], PACKAGES)
    seconds = []
    for count in (5, 50):
        runs = in_new_process("fleet_model:with_labels", count, [0, 1, 2, 3], caches=work / "ours")[1:]
        seconds.append(np.median([run.seconds for run in runs]))
        ess, divergences = np.median([smallest_ess(run.answer) for run in runs]), sum(int(run.note) for run in runs)
        units = count * UNITS_PER_LABEL * FLEET_MONTHS
        table.add(str(count), f"{units:,}", figure(seconds[-1]), figure(ess), str(divergences))
    table.notes.append(f"Ten times the labels take {seconds[1] / seconds[0]:.1f} times as long.")
    return table


def lots(work: Path) -> Table:
    table, seconds = Table(["Lots", "Units", "Seconds", "Peak MB", "ESS", "Divergences"], PACKAGES), []
    for count in (1000, 10_000):
        folder = work / f"{count} lots"
        in_new_process("lots:write_records", folder, count)
        run, megabytes = in_new_process("lots:with_memory", folder, caches=folder / "ours")
        seconds.append(run.seconds)
        memory = table.checked(figure(megabytes), not megabytes > MOST_MEGABYTES)
        size = f"{count:,}", f"{count * UNITS_PER_LOT:,}"
        table.add(*size, figure(run.seconds), memory, figure(smallest_ess(run.answer)), run.note)
    table.notes.append(f"Ten times the lots take {seconds[1] / seconds[0]:.1f} times as long.")
    return table


def parts(work: Path) -> Table:
    table = Table(["Method", "Parts fitted", "Seconds", "95% intervals that hold the true shape"], PACKAGES)
    chance = np.sqrt(0.95 * 0.05 / PARTS)
    for method in ("mle", "nuts"):
        run = in_new_process("fleets:many_parts", PARTS, method, caches=work / "ours", quiet=False)
        fitted, covered = PARTS - run.answer.count(None), run.answer.count(True) / PARTS
        table.add(
            f"`{method}`",
            table.checked(f"{fitted} of {PARTS}", fitted == PARTS),
            figure(run.seconds),
            table.checked(f"{covered:.1%}", abs(covered - 0.95) < LARGEST_GAP * chance),
        )
    return table
