"""The page for a manager: what it holds, and what moves to the evidence so that it stays one page."""

from dataclasses import dataclass

from fieldlife.views.report.pictures import Picture
from fieldlife.views.report.text import Headline

LONGEST_TITLE = 90
_ROOM = 3000
"""The letters that fit on Letter paper beside the chart, in a wide font."""
_A_LINE = 50
"""What the end of a paragraph wastes, in letters."""


@dataclass(frozen=True)
class FirstPage:
    heading: str
    provenance: str
    claims: list[Headline]
    """The reserve and the forecast."""
    picture: Picture
    notes: str
    checks: list[Headline]
    """The alarms, and how past forecasts fared."""
    cautions: list[str]
    life: list[Headline]

    @property
    def has_room_for_life(self) -> bool:
        """Without claims to tell of, the life is the answer."""
        headlines = [*self.claims, *self.checks, *self.life]
        texts = [text for each in headlines for text in (each.statement, each.detail, *each.points)]
        texts += [self.heading, self.provenance, self.notes, *self.cautions]
        return not self.claims or sum(len(text) + _A_LINE for text in texts) <= _ROOM
