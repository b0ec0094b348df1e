"""What the checks of calibration against real countries share."""

import numpy as np
from scipy import stats
from scipy.optimize import minimize

from metarub.fit.calibration.fitting import filter_for
from metarub.simulation.model import Model

STEPS = 24


def lognormal(median, factor, **bounds):
    """A prior with 95% of its values within this factor of its median."""
    variance = (np.log(factor) / 1.96) ** 2
    mean = median * np.exp(variance / 2)
    return {"distribution": "lognormal", "mean": mean, "sd": mean * np.sqrt(np.expm1(variance)), **bounds}


def uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high}


def step_of(weeks):
    """The step that holds each week's middle, counted from the year 0."""
    in_year = np.maximum(weeks.groupby("year")["week"].transform("max"), 52)
    middle = (weeks["week"] - 1) / in_year + 0.5 / 52
    return weeks["year"] * STEPS + np.floor(middle * STEPS + 1e-6).astype(int)


def with_data(document, **observed):
    """The model with other data, as the filter takes it."""
    model = Model(document | {"observed": document["observed"] | observed})
    return filter_for(model, model.scenario.first)


def expected_reports(document, folder, replicates, known):
    """After the data: the run, mean reports [replicate, step, region], and their negative binomial's size.

    Each region's reporting goes on from what the filter learnt, and keeps drifting.
    """
    model, random = Model(document, calibration=folder), np.random.default_rng(0)
    run = model.simulate(replicates, record="incidence", workers=1).isel(policy=0)
    means, sizes = np.empty(run.incidence.shape), np.empty(replicates)
    for at in range(replicates):
        draw = model.scenario.posterior.of(at)
        given = known | {key.removeprefix("observed."): value for key, value in draw.values.items()}
        drift = random.normal(0, given.get("reporting_drift", 0) / np.sqrt(STEPS), means[at].shape).cumsum(
            axis=0
        )
        false = (
            given["false_positives_per_million"]
            * np.repeat(run.population[at].values, STEPS, axis=0)
            / 1e6
            / STEPS
        )
        means[at] = run.incidence[at].values * np.minimum(draw.state["reporting"] * np.exp(drift), 1) + false
        sizes[at] = given["overdispersion"] ** -2
    return run, means, sizes


def autoregression(counts, lengths, lead, fitted_until):
    """Log scores of a negative binomial whose mean is linear in the rates `lead` and `lead` + 1 steps ago."""
    rates = counts / lengths
    earlier = np.stack([np.ones(len(rates)), np.roll(rates, lead), np.roll(rates, lead + 1)])

    def scores(logs):
        size, mean = np.exp(logs[-1]), np.exp(logs[:-1]) @ earlier * lengths
        return stats.nbinom.logpmf(counts, size, size / (size + mean))

    start = np.log([rates.mean() / 4 + 1e-3, 0.5, 0.2, 1])
    return scores(
        minimize(lambda logs: -scores(logs)[lead + 1 : fitted_until].sum(), start, bounds=[(-9, 7)] * 4).x
    )


def interval_score(observed, low, high):
    """Of a 95% interval (Gneiting and Raftery 2007). Lower is better."""
    return high - low + 40 * (np.maximum(low - observed, 0) + np.maximum(observed - high, 0))
