"""Group scalar steps into as few loops as possible, since a result that passes between loops must be stored.

Loops run in waves. No step of a wave needs an unfinished loop, so those over the same axes can share one.
"""

from collections.abc import Mapping, Sequence

from fieldlife.inference.backends.llvm.lowering import LEAVES, REDUCTIONS, Axes, Step

Groups = Mapping[tuple[int, Axes], list[Step]]
"""The steps of each loop, by its wave and axes, in an order that can be run."""

_MOST_WORK = 100_000
_COSTLY = {"Exp", "Expm1", "Log", "Log1p"}


def fused(steps: Sequence[Step]) -> Groups:
    """Start each step as early as it can be, then hold a loop back for the next over its axes if that saves one."""
    not_before: dict[Step, int] = {}
    groups = _earliest(steps, not_before)
    candidates = [(wave, axes) for wave, axes in groups if axes]
    if len(candidates) * len(steps) > _MOST_WORK:
        # Each trial schedules every step again, so in a large graph only the loops that look up get one.
        candidates = [each for each in candidates if any(step.op == "look-up" for step in groups[each])]
    for wave, axes in candidates[-1 - _MOST_WORK // (len(steps) + 1) :]:
        later = [other for other, same in groups if same == axes and other > wave]
        if later:
            held_back = not_before | dict.fromkeys(groups.get((wave, axes), []), min(later))
            if len(fewer := _earliest(steps, held_back)) < len(groups):
                groups, not_before = fewer, held_back
    return _with_additions_apart(groups)


def is_costly(steps: Sequence[Step]) -> bool:
    """Whether a loop spends its time in exp and log, which gain most from taking four entries at a time."""
    return any(step.op in _COSTLY for step in steps)


def _with_additions_apart(groups: Groups) -> Groups:
    """Adding at positions that may repeat must go entry by entry, so it follows a costly loop in a loop of its own."""
    apart: dict[tuple[int, Axes], list[Step]] = {}
    for (wave, axes), steps in groups.items():
        later = [step for step in steps if step.op == "add at"] if is_costly(steps) else []
        apart[2 * wave, axes] = [step for step in steps if step not in later]
        if later:
            apart[2 * wave + 1, axes] = later
    return apart


def _earliest(steps: Sequence[Step], not_before: Mapping[Step, int]) -> Groups:
    ready: dict[Step, int] = {}
    groups: dict[tuple[int, Axes], list[Step]] = {}
    for step in steps:
        wave = max(ready.get(arg, 0) for arg in step.args)
        # A look-up may want any entry of an array, so that array's loop must have ended.
        wave = max(wave + (step.op == "look-up" and step.args[0].op not in LEAVES), not_before.get(step, 0))
        ready[step] = wave + (step.op in REDUCTIONS)
        groups.setdefault((wave, step.loops), []).append(step)
    return dict(sorted(groups.items(), key=lambda group: (group[0][0], len(group[0][1]))))
