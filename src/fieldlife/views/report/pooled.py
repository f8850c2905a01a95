"""The groups of a fit with ``groups=``: which fail too often, and each one's life."""

from fieldlife.data.cells import counted
from fieldlife.errors import DataError
from fieldlife.results.alarms import ALARM
from fieldlife.results.pooled_groups import groups
from fieldlife.results.record import FitRecord
from fieldlife.views.plots.kinds import draw
from fieldlife.views.plots.wording import about, chance, number, percent
from fieldlife.views.report.pictures import picture_of
from fieldlife.views.report.questions import Section
from fieldlife.views.report.text import Headline, Table, shortened

_WORSE = 1.5
_MOST_ON_THE_FIRST_PAGE, _FEWEST_IN_THE_TABLE = 4, 10


def compared(fit: FitRecord) -> tuple[list[Headline], list[Section]]:
    """For the first page, and for the evidence. Both are empty without groups."""
    if (pooling := fit.spec.life.pooling) is None:
        return [], []
    name, picture = pooling.groups.name, picture_of("forest", lambda canvas: draw(fit, "forest", canvas))
    try:
        table = groups(fit.estimate, None, None, _WORSE, 0.95)
    except DataError as error:
        return [Headline("No group was checked.", str(error))], [Section("groups", "Groups", [], picture)]
    rows = table.sort_values(["chance_worse", "ratio"], ascending=False)
    alarms = int(rows["alarm"].sum())
    rows = rows.iloc[: max(_FEWEST_IN_THE_TABLE, alarms)]
    ratios = [about(*row) for row in rows[["ratio", "lower", "upper"]].to_numpy()]

    points = [
        f"{shortened(label, 24)}: about {ratio} times the median group's ({lower} to {upper})."
        for label, (ratio, lower, upper) in zip(
            rows.index[: min(alarms, _MOST_ON_THE_FIRST_PAGE)], ratios, strict=False
        )
    ]
    points += [f"The evidence lists {alarms - len(points):,} more."] * (alarms > len(points))
    checked = f"Checked: {counted(len(table), 'label')} of {shortened(name, 30)}."
    headline = Headline("No alarm.", f"{checked} None is clearly over {_WORSE:g} times the median rate.")
    if alarms:
        headline = Headline(f"{counted(alarms, 'alarm')} on failure rates.", checked, points, is_bad_news=True)

    columns = {
        "Units": [f"{count:,}" for count in rows["units"]],
        "Failures": [f"{count:,}" for count in rows["claims"]],
        "Ratio": [ratio for ratio, _, _ in ratios],
        "95% interval": [f"{lower} to {upper}" for _, lower, upper in ratios],
        "Chance": map(chance, rows["chance_worse"]),
        "Alarm": ["Yes" if alarm else "No" for alarm in rows["alarm"]],
    }
    caption = f"The worst {len(rows):,} of {len(table):,}. " * (len(rows) < len(table)) + (
        f"An alarm is a chance of {percent(ALARM)} or more that the mean failure rate up to age "
        f"{number(table.attrs['age'], 3)} is over {_WORSE:g} times that of the median group."
    )
    return [headline], [Section("groups", "Groups", [Table.of(name, rows.index, columns.items(), caption)], picture)]
