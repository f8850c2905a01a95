"""Find the coordinates of `fieldlife.inference.hierarchy` for some data, and sample in them.

The joint mode of effects and their sds lies at an sd of 0. In these coordinates the Jacobian stands for the integral
over the effects, so the mode is where the posterior's mass is. Coordinates and mode are found in turn.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from fieldlife.errors import EstimationError
from fieldlife.inference import backends, hierarchy, nuts, peaks
from fieldlife.inference.bends import Level, Ridge, Turn
from fieldlife.inference.conditioning import coordinates_around
from fieldlife.inference.hierarchy import Conditional, Coordinates
from fieldlife.inference.optimise import Maximum, Objective, maximise
from fieldlife.inference.problem import Problem, Stated
from fieldlife.life.values import Values, chunks

_MOST_ROTATED = 170
_MOST_ROUNDS, _MOST_STEPS = 12, 40
_MOST_MODES = 3
_WILD_FALL, _HOPELESS, _SAME_PEAK = 1000.0, 30.0, 0.05
"""In log density."""
_CLAIMS_FOR_EACH = 4
_CLAIMS_TO_SEE_A_CURVE = 10_000
"""Claims fix a log rate to 1 / √n. Along a `Ridge` it departs from a straight line by about 0.01."""
_SETTLED, _LONGEST_MOVE = 0.3, 2.5
"""Of an sd's coordinate in one round."""


def sample(problem: Problem, settings: nuts.Settings) -> tuple[Values, Stated, nuts.Chains]:
    search = _Search(problem)
    modes = search.modes()
    inputs = search.inputs(search.settled(modes[0].coordinates))
    # With few claims for each effect the posterior is skewed, which calls for shorter steps.
    target = 0.9 if problem.spec.table.failures < _CLAIMS_FOR_EACH * search.size else 0.85
    model = backends.nutpie_model(hierarchy.log_density, inputs, search.size)
    chains = nuts.sample_standard(model, settings, target, len(problem.free))
    place = np.empty_like(chains.points)
    for some in chunks(*place.shape):
        point, parts, _ = hierarchy.placed(chains.points[some], inputs)
        place[some] = np.hstack([point, *parts])
    points, *parts = np.split(place, [block[0] for block in search.blocks[1:]], axis=1)
    values, stated = problem.at(points)
    if missed := _missed_weight(modes, points, ~search.is_sd):
        chains = chains.noting({"missed_weight": missed})
    return values | hierarchy.effects_of(problem.spec, parts), stated, chains


class _Mode(NamedTuple):
    """With the sds at their starting values."""

    place: np.ndarray
    coordinates: Coordinates
    log_weight: float


def _missed_weight(modes: list[_Mode], points: np.ndarray, compared: np.ndarray) -> float:
    """The share of the modes' weight that lies beyond the range of the parameters' draws."""
    peaks = np.array([mode.place[: compared.size] for mode in modes])
    is_beyond = ((peaks < points.min(axis=0)) | (peaks > points.max(axis=0)))[:, compared].any(axis=1)
    return float(special.softmax([mode.log_weight for mode in modes])[1:] @ is_beyond[1:])


@dataclass(frozen=True)
class _Search:
    """A *place* holds the parameters' point, then the parts of each set of effects."""

    problem: Problem

    @cached_property
    def blocks(self) -> list[np.ndarray]:
        """The positions of the parameters, then of each set."""
        sizes = [len(self.problem.free), *(each.size for each in self.problem.spec.effects)]
        return np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])

    @property
    def size(self) -> int:
        return int(self.blocks[-1][-1]) + 1

    @cached_property
    def is_sd(self) -> np.ndarray:
        sds = {name for effects in self.problem.spec.effects for name in effects.weights}
        return np.array([each.parameter.name in sds for each in self.problem.free])

    @cached_property
    def rotated(self) -> list[np.ndarray]:
        """Every set, but for the last if it is large. The likelihood must not couple the parts of that with each other.

        The sets of pooled groups, one for each parameter that varies, count together as the last.
        """
        pooling = self.problem.spec.life.pooling
        last = len(pooling.effects) if pooling else 1
        return self.blocks[1 : -last if sum(map(len, self.blocks[-last:])) > _MOST_ROTATED else None]

    @cached_property
    def is_shape(self) -> np.ndarray:
        return np.array([each.parameter.name == self.problem.spec.life.family.spread for each in self.problem.free])

    @cached_property
    def no_turn(self) -> Turn | None:
        life = self.problem.spec.life
        if not life.pooling or life.pooling.pooled[:2] != ("scale", life.family.spread):
            return None
        return Turn(1.0 * self.is_shape, *np.zeros((4, self.blocks[1].size)))

    @cached_property
    def straight_ridge(self) -> Ridge | None:
        spec, is_shape = self.problem.spec, self.is_shape
        if spec.table.failures < _CLAIMS_TO_SEE_A_CURVE or not (is_shape.any() and self.rotated and spec.cells):
            return None
        return Ridge(is_shape / is_shape.sum(), 0.0, *np.zeros((2, is_shape.size)))

    def inputs(self, coordinates: Coordinates) -> hierarchy.Inputs:
        return hierarchy.Inputs(self.problem.spec, self.problem.priors, coordinates)

    def objective(self, coordinates: Coordinates) -> Objective:
        return backends.objective(hierarchy.log_density, self.inputs(coordinates), self.size)

    def plain(self) -> Coordinates:
        """The coordinates in which x is the place itself. They have the shapes of any other, so one graph serves."""
        own, *sets = self.blocks
        conditionals = []
        for at, block in enumerate(sets):
            is_rotated, zeros = at < len(self.rotated), np.zeros(block.size)
            given = sets[:at] if is_rotated else [*self.rotated, own]
            couplings = tuple(np.zeros((each.size, block.size)) for each in given)
            axes = np.eye(block.size) if is_rotated else None
            has_level = is_rotated and self.problem.spec.effects[at].are_of_lots
            level = Level(zeros, zeros + 1 / zeros.size, np.zeros(own.size)) if has_level else None
            conditionals.append(Conditional(block, axes, zeros + 1, zeros, couplings, zeros, level))
        shifts, zeros = tuple(np.zeros((each.size, own.size)) for each in self.rotated), np.zeros(own.size)
        bends = self.straight_ridge, self.no_turn
        return Coordinates(own, zeros, np.eye(own.size), zeros, shifts, tuple(conditionals), 0.0, *bends)

    def modes(self) -> list[_Mode]:
        """From the heaviest down. Only a flaw with false peaks gives more than one."""
        plain, own = self.objective(self.plain()), self.blocks[0]
        place = np.r_[self.problem.start, np.zeros(self.size - own.size)]
        found = self.best_parameters(place, plain)
        if not np.isfinite(found.value):
            raise EstimationError("The data are impossible under the priors and fixed values. Check their time unit.")
        first = self.mode_given_sds(found.point, plain)
        if not peaks.has_many_peaks(self.problem):
            return [_Mode(*first, 0.0)]
        modes = [self.weighed(*self.mode_given_sds(each, plain)) for each in self.other_peaks(first[0], plain)]
        return sorted(modes or [self.weighed(*first)], key=lambda mode: -mode.log_weight)

    def other_peaks(self, place: np.ndarray, plain: Objective) -> list[np.ndarray]:
        """The best few from the flaws' guesses. The effects at any peak are near enough to search with."""
        own, spec = self.blocks[0], self.problem.spec
        effects = hierarchy.effects_of(spec, [place[None, block] for block in self.blocks[1:]])
        guesses = np.where(self.is_sd, place[own], peaks.starts(self.problem, place[own]))
        climbs = [self.best_parameters(np.r_[each, place[own.size :]], plain) for each in (place[own], *guesses)]
        kept: list[Maximum] = []
        for end in sorted((each for each in climbs if np.isfinite(each.value)), key=lambda each: -each.value):
            is_new = not kept or _SAME_PEAK < kept[-1].value - end.value < _HOPELESS
            if is_new and not spec.chain.spurious(self.problem.at(end.point[None, own])[0] | effects):
                kept.append(end)
        return [each.point for each in kept[:_MOST_MODES]]

    def weighed(self, place: np.ndarray, coordinates: Coordinates) -> _Mode:
        """By Laplace's approximation. The density in these coordinates has the effects' volume already."""
        height = self.objective(coordinates)(np.zeros(self.size))[0]
        return _Mode(place, coordinates, height + np.log(np.diag(coordinates.root)[~self.is_sd]).sum())

    def settled(self, coordinates: Coordinates) -> Coordinates:
        """With the sds moved to their own mode."""
        plain, own = self.objective(self.plain()), self.blocks[0]
        for _ in range(_MOST_ROUNDS):
            x = _climbed(self.objective(coordinates), self.size, own[self.is_sd])
            earlier, coordinates = coordinates, self.mode_given_sds(self.place_at(x, coordinates), plain)[1]
            if np.abs(x[own][self.is_sd]).max(initial=0) < _SETTLED:
                # Coordinates are centred one Newton step on, and where the curvature is slight that step can go astray.
                if self.off_centre(coordinates) > max(self.off_centre(earlier), 1):
                    coordinates = earlier
                break
        coordinates = replace(coordinates, ridge=self.curved_ridge(coordinates), turn=self.turn(coordinates, plain))
        return replace(coordinates, sd_slope=_sd_slopes(self.objective(coordinates), self.size, coordinates.sd_slope))

    def off_centre(self, coordinates: Coordinates) -> float:
        """The steepest slope at their centre, which is about its distance from the mode in sds."""
        return float(np.abs(self.objective(coordinates)(np.zeros(self.size))[1]).max())

    def best_parameters(self, place: np.ndarray, plain: Objective) -> Maximum:
        """With the effects and their sds held."""
        own = self.blocks[0]
        held = [*own[self.is_sd], *range(own.size, self.size)]
        return maximise(plain, place, [()] * self.size, held, rough=True)

    def turn(self, coordinates: Coordinates, plain: Objective) -> Turn | None:
        """Each group's pivot is where its likelihood's ridge points: du / dd = -curvature(u, d) / curvature(u, u)."""
        if (turn := coordinates.turn) is None:
            return None
        (own, on_life, on_shape, *_), place = self.blocks, self.place_at(np.zeros(self.size), coordinates)
        curvature = (plain(place)[1] - plain(place + 1e-6 * np.isin(np.arange(self.size), on_life))[1]) / 1e-6
        sign = 1 if self.problem.spec.life.family.spread == "shape" else -1
        precision = curvature[on_life].clip(1e-9)
        variance = self.problem.spec.effects[0].variance(self.problem.at(place[None, own])[0])[0]
        share = precision / (precision + 1 / variance) * (curvature[on_life] > 0)
        log_shape = turn.of_shape @ place[own] + place[on_shape]
        to_pivot = np.where(share > 0, -sign * curvature[on_shape] / precision, 0.0)
        return Turn(turn.of_shape, log_shape, place[on_life], to_pivot, sign * share)

    def curved_ridge(self, coordinates: Coordinates) -> Ridge | None:
        """From the pull on the parameters three sds along the ridge, on either side. Their coordinates are whitened."""
        if (ridge := coordinates.ridge) is None:
            return None
        own, steps = self.blocks[0], np.eye(self.size + 1, self.size)
        shapes = hierarchy.placed(steps, self.inputs(coordinates))[0] @ ridge.of_shape
        shifts = np.r_[np.zeros(own.size), shapes[own.size : -1] - shapes[-1]]
        sd, objective = np.linalg.norm(shifts) + 1e-12, self.objective(coordinates)
        down, centre, up = (objective(sds * shifts / sd)[1][own] @ coordinates.root for sds in (-3, 0, 3))
        square, cube = ((up + down) / 2 - centre) / (3 * sd) ** 2, (up - down) / 2 / (3 * sd) ** 3
        return Ridge(ridge.of_shape, float(shapes[-1] - coordinates.centre @ ridge.of_shape), square, cube)

    def place_at(self, x: np.ndarray, coordinates: Coordinates) -> np.ndarray:
        with np.errstate(all="ignore"):
            point, parts, _ = hierarchy.placed(x[None], self.inputs(coordinates))
        return np.hstack([point, *parts])[0]

    def mode_given_sds(self, place: np.ndarray, plain: Objective) -> tuple[np.ndarray, Coordinates]:
        """By Newton's method, whose step is to the centre of the coordinates. It ends within a unit of log density."""
        (own, *sets), effects = self.blocks, self.problem.spec.effects
        sds = self.problem.at(place[None, own])[0]

        def height(place: np.ndarray) -> float:
            priors = (
                each.log_density(place[at], each.variance(sds)[0]) for each, at in zip(effects, sets, strict=True)
            )
            return plain(place)[0] + sum(priors)

        for _ in range(_MOST_STEPS):
            coordinates, here = self.around(place, plain), height(place)
            step = self.place_at(np.zeros(self.size), coordinates) - place
            trials = (place + step / 2**halvings for halvings in range(20))
            better = next((trial for trial in trials if height(trial) > here), place)
            if height(better) - here < 1 and not height(place + step) > here - _WILD_FALL:
                # This is no mode, but a point of inflection, where Newton's step is useless.
                better = self.best_parameters(better, plain).point
            if height(better) - here < 1:
                break
            place = better
        return place, coordinates

    def around(self, place: np.ndarray, plain: Objective) -> Coordinates:
        sds = self.problem.at(place[None, self.blocks[0]])[0]
        effects, rotated = self.problem.spec.effects, len(self.rotated)
        found = coordinates_around(place, plain, effects, sds, self.blocks, rotated, self.is_sd)
        return replace(found, ridge=self.straight_ridge, turn=self.no_turn)


def _climbed(objective: Objective, size: int, sds: np.ndarray) -> np.ndarray:
    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = objective(x)
        return min(-value, 1e300), -slope

    options = {"maxfun": 60, "gtol": 0.02, "ftol": 0}
    reach = np.where(np.isin(np.arange(size), sds), _LONGEST_MOVE, np.inf)
    bounds = optimize.Bounds(-reach, reach)
    return optimize.minimize(loss, np.zeros(size), jac=True, method="L-BFGS-B", bounds=bounds, options=options).x


def _sd_slopes(objective: Objective, size: int, is_sd: np.ndarray) -> np.ndarray:
    """The posterior standard deviation of each sd's coordinate, with the others held."""
    slopes = np.zeros(is_sd.size)
    for at in np.flatnonzero(is_sd):
        step = 0.1 * (np.arange(size) == at)
        slopes[at] = 1 / np.sqrt(max((objective(-step)[1][at] - objective(step)[1][at]) / 0.2, 0.5))
    return slopes
