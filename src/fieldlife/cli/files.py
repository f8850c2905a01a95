"""The files that commands write."""

from __future__ import annotations

import errno
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]")


def check_targets(*targets: Path | None, inputs: Iterable[Path | None] = ()) -> None:
    """Fail before a long fit, not after it, and never write over the data."""
    taken = [path for path in inputs if path]
    for target in filter(None, targets):
        if any(_same(target, other) for other in taken):
            raise ValueError(f"{target} is already read or written by this command. Choose another name.")
        taken.append(target)
        if target.is_dir():
            raise IsADirectoryError(errno.EISDIR, "That is a folder, and a file name is needed", target)
        if not target.parent.is_dir():
            raise FileNotFoundError(errno.ENOENT, f"There is no folder {target.parent}", target)
        if not os.access(target if target.exists() else target.parent, os.W_OK):
            raise PermissionError(errno.EACCES, "Writing there is not permitted", target)


def file_stems(labels: Iterable[str]) -> dict[str, str]:
    """A distinct, harmless file name for each label, on any system."""
    stems, used = {}, set()
    for label in labels:
        base = re.sub(r"[^\w.-]", "_", label).strip(".-")[:60] or "_"
        if re.match(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", base, re.IGNORECASE):  # Devices on Windows.
            base = f"_{base}"
        stem, copies = base, 1
        while stem.casefold() in used:
            copies += 1
            stem = f"{base}-{copies}"
        used.add(stem.casefold())
        stems[label] = stem
    return stems


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a frame and its index so that a spreadsheet shows all text as text."""
    # Excel reads UTF-8 only when it is marked.
    frame.reset_index().rename(columns=_inert).map(_inert).to_csv(path, index=False, encoding="utf-8-sig")


def _inert(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _same(one: Path, other: Path) -> bool:
    return one.samefile(other) if one.exists() and other.exists() else one.resolve() == other.resolve()
