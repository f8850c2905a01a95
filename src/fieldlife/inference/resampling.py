"""How many survivors each surveyed one may really stand for, for each draw of the parameters.

Another survey would have given other weights w, and would have moved the estimate too: by inv(A) U' dw, where U holds
the surveyed rows' scores and A is the information. So each set of weights is drawn by Rubin's Bayesian bootstrap, and
is then conditioned on its draw of the parameters, as for any two jointly normal quantities.
"""

import numpy as np

from fieldlife.inference.optimise import information
from fieldlife.inference.optimum import PRIOR_CURVATURE, coordinates_of, surveyed_scores
from fieldlife.inference.problem import Problem
from fieldlife.life.values import Values, size_of


def survivor_weights(problem: Problem, draws: Values, rng: np.random.Generator) -> np.ndarray:
    """By draw and row of surveyed survivors. Each draw's weights add up to the number of survivors."""
    table, flat = problem.spec.table, problem.flat
    usual, others = table.population[~table.failed], 1 / problem.spec.surveyed - 1
    # A row's variance is its weight times the others that each unit stands for. A full survey leaves none.
    weights = rng.gamma(usual / others, others, (size_of(draws), usual.size))
    weights *= usual.sum() / weights.sum(axis=1, keepdims=True)
    if not flat.free:
        return weights
    points = coordinates_of(problem, draws)
    centre, everything = np.median(points, axis=0), np.ones(points.shape[1], dtype=bool)
    curvatures, axes = np.linalg.eigh(information(flat.objective(jacobian=False), centre, everything))
    root = axes * np.sqrt(np.maximum(curvatures, PRIOR_CURVATURE))
    scores = surveyed_scores(flat, centre, everything)
    scores -= np.average(scores, axis=1, weights=usual)[:, None]
    with_score = scores * usual * others  # the covariance of the score and the weights

    # Both in terms of the score, which is A times a change in the parameters.
    drawn = (points - centre) @ root @ root.T
    implied = (weights - usual) @ scores.T + rng.standard_normal(points.shape) @ root.T
    return weights + (drawn - implied) @ np.linalg.solve(root @ root.T + with_score @ scores.T, with_score)
