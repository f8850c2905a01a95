"""Which cohorts and labels claim too often."""

import pandas as pd

from fieldlife.data.cells import counted
from fieldlife.results.alarms import ALARM
from fieldlife.results.fleet.groups import groups
from fieldlife.results.record import FitRecord
from fieldlife.views.plots.wording import about, chance, percent
from fieldlife.views.report.text import Headline, Table, shortened

_WORSE = 1.5
_MOST_ON_THE_FIRST_PAGE, _FEWEST_IN_A_TABLE = 4, 5

Groups = dict[str, pd.DataFrame]
"""For "cohort" and each ``by`` column that has a term: its table, worst first."""


def by_column(fit: FitRecord) -> Groups:
    columns = fit.spec.cells.groups.columns if fit.spec.cells else ()
    tables = {by: groups(fit.estimate, by, _WORSE, 0.95) for by in columns}
    return {by: table.sort_values(["chance_worse", "ratio"], ascending=False) for by, table in tables.items()}


def headline(fit: FitRecord, found: Groups) -> Headline:
    if not found:
        return Headline(
            "No lot was checked.",
            "This fit gives every cohort the same claim rate. A Fleet, with its variation, looks for bad ones.",
        )
    assert fit.spec.cells is not None
    alarms = [(by, name, row) for by, table in found.items() for name, row in table[table["alarm"]].iterrows()]
    # The worst of each column comes first, so that many bad cohorts cannot hide a bad plant.
    alarms.sort(key=lambda each: found[each[0]].index.get_loc(each[1]))
    points = []
    for by, name, row in alarms[:_MOST_ON_THE_FIRST_PAGE]:
        ratio, lower, upper = about(row["ratio"], row["lower"], row["upper"])
        group = f"{'Cohort' if by == 'cohort' else shortened(by, 16)} {shortened(name, 24)}"
        points.append(f"{group}: about {ratio} times typical ({lower} to {upper}).")
    if more := alarms[_MOST_ON_THE_FIRST_PAGE:]:
        points.append(f"The evidence lists {len(more):,} more.")
    checked = [
        counted(len(table), "cohort") if by == "cohort" else f"{counted(len(table), 'label')} of {shortened(by, 16)}"
        for by, table in found.items()
    ]
    detail = f"Checked: {shortened(', '.join(checked), 110)}."
    if unchecked := [by for by in fit.spec.cells.layout.labels if by not in found]:
        detail += f" Not checked: {shortened(', '.join(unchecked), 60)}."
    if not alarms:
        return Headline("No alarm.", f"{detail} None is clearly over {_WORSE:g} times the typical rate.")
    return Headline(f"{counted(len(alarms), 'alarm')} on claim rates.", detail, points, is_bad_news=True)


def tables(found: Groups) -> list[Table]:
    """Every alarm, and the next worst."""
    caption = (
        f"An alarm is a chance of {percent(ALARM)} or more that the rate is over {_WORSE:g} times that of the median "
        "group, at the same age and date."
    )
    made = []
    for by, table in found.items():
        rows = table.iloc[: max(_FEWEST_IN_A_TABLE, table["alarm"].sum())]
        ratios = [about(*row) for row in rows[["ratio", "lower", "upper"]].to_numpy()]
        columns = {name.capitalize(): [f"{count:,}" for count in rows[name]] for name in ("units", "claims")}
        columns["Ratio"] = [ratio for ratio, _, _ in ratios]
        columns["95% interval"] = [f"{lower} to {upper}" for _, lower, upper in ratios]
        columns["Chance"] = [chance(each) for each in rows["chance_worse"]]
        columns["Alarm"] = ["Yes" if alarm else "No" for alarm in rows["alarm"]]
        part = f"The worst {len(rows):,} of {len(table):,}. " * (len(rows) < len(table))
        made.append(Table.of("Cohort" if by == "cohort" else by, rows.index, columns.items(), part + caption))
    return made
