"""What the presets share in writing a fit in a paper's symbols."""

from fieldlife.errors import DataError
from fieldlife.life.life import Life


def require_family(life: Life, *names: str) -> None:
    if life.family.name not in names:
        listed = " or ".join(f"dist={name!r}" for name in names)
        raise DataError(f"The paper's symbols are defined for {listed} only. Leave out notation=.")
