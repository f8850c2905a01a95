"""The follow-up paper in Stan, through PyStan. Building the model is not timed."""

from dataclasses import replace

import stan

from benchmarks import problems
from benchmarks.measuring import Run, timed

PROGRAM = """
data {
  int n;
  vector[n] log_t, x, weight;
  array[n, 2] int failed;
  real shape_mu, shape_sigma, scale_mu, scale_sigma, coef_mu, coef_sigma;
}
transformed data {
  matrix[n, 3] design = append_col(rep_vector(1, n), append_col(x, log_t));
  vector[n] log_weight = log(weight);
}
parameters {
  vector<lower=0>[2] delta;
  vector[2] beta0, beta1;
}
model {
  delta ~ lognormal(shape_mu, shape_sigma);
  beta0 ~ normal(-delta * scale_mu, delta * scale_sigma);
  beta1 ~ normal(-delta * coef_mu, delta * coef_sigma);
  // The weighted Weibull likelihood is a Poisson regression's, for which Stan has its fastest gradient.
  for (m in 1:2) {
    failed[:, m] ~ poisson_log_glm(design, log_weight, [beta0[m], beta1[m], delta[m]]');
    target += sum(failed[:, m]) * log(delta[m]);
  }
}
"""


def _by_chain(fit: stan.fit.Fit) -> problems.Draws:
    # PyStan interleaves the chains along its last axis.
    shape = (2, problems.DRAWS, problems.CHAINS)
    return problems.followup_draws(*(fit[name].reshape(shape).T for name in ("beta0", "beta1", "delta")))


def sample() -> list[Run]:
    """A short warm-up and one full run. No seed is given: PyStan answers a known seed from disk."""
    problem = problems.PROBLEMS["followup"]
    table = problem.table()
    priors = {f"{name}_{key}": value for name, (_, given) in problem.priors.items() for key, value in given.items()}
    model = stan.build(PROGRAM, data={"n": len(table), **problems.followup_arrays(table), **priors})
    model.sample(num_chains=problems.CHAINS, num_warmup=20, num_samples=20)
    run = timed(model.sample, num_chains=problems.CHAINS, num_samples=problems.DRAWS)
    return [replace(run, answer=_by_chain(run.answer))]
