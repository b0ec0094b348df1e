"""Measles in 954 towns of England and Wales, 1944-64: fade-outs in towns that travel was not fitted to.

Each protocol was committed before its score in the held-out towns was seen, but the last four were designed,
on the fitted half, after plain gravity had lost. `pytest -s` prints the figures of docs/validation.md.

The model is `tsir` without loss, with 26 steps a year and each town's births. R0, the mixing exponent, the
seasons and reporting (48%) are from `fit tsir` on London, and infections are thinned by that reporting.
The scores in docs/validation.md are of these protocols:

    protocol         coupling  decay  destination_exponent  origin_exponent
    coupling alone   0.023     1      1                     0
    gravity          0.011     0.70   0.50                  -0.39
    crowding (best)  0.011     1.07   0.52                  -0.42
    own reporting    0.010     0.65   0.48                  -0.41

The other two both have a held-out error of 0.0773. The observed CCS has an interval of 429,000 to 509,000.
With size, births and reporting taken out, the best model's residuals correlate with the observed ones at 0.39
(0.31 to 0.46, if towns are independent), so it does know something of where towns lie.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit, least_squares
from scipy.special import expit
from scipy.stats import gmean, pearsonr

import metarub
from metarub.analysis.community_size import critical_size
from metarub.geo.distances import great_circle_km

pytestmark = [pytest.mark.slow, pytest.mark.reference]


class Free(NamedTuple):
    """A setting to estimate. `step` is a change whose effect stands well above the noise of the runs."""

    start: float
    step: float
    low: float
    high: float
    log: bool = False


# From the defaults. With `log`, in powers of ten.
GRAVITY = {
    "mobility.coupling": Free(-2, 0.15, -4, 0, log=True),
    "mobility.decay": Free(1, 0.3, 0.3, 4),
    "mobility.destination_exponent": Free(1, 0.15, -1, 2),
    "mobility.origin_exponent": Free(0, 0.3, -2, 2),
}


TRANSMISSION = {
    "disease.r0": Free(1.1, 0.1, 0.7, 1.9, log=True),  # from London's
    "disease.size_exponent": Free(0, 0.04, -0.5, 0.5),
}


class Protocol(NamedTuple):
    free: dict[str, Free]
    london: dict[str, float]  # what `fit tsir` holds
    own_reporting: bool = False
    crowding: bool = False


# Of those that read no held-out town's reports, the manual leads with the best in the fitted half.
PROTOCOLS = {
    "coupling alone": Protocol({"mobility.coupling": GRAVITY["mobility.coupling"]}, {}),
    "gravity": Protocol(GRAVITY, {}),
    # London's free fit has an epidemic every year. With these it has one every two, as the data do.
    "two-year cycle": Protocol(GRAVITY, {"mixing_exponent": 0.97, "r0": 20}),
    # In the fitted half, gravity leaves too few zeros in towns that have many people around them.
    "crowding": Protocol(GRAVITY, {"mixing_exponent": 0.97, "r0": 20}, crowding=True),
    # With an exponent below 1, London's beta need not suit a small town.
    "transmission": Protocol(GRAVITY | TRANSMISSION, {}),
    # This one reads each held-out town's total of cases, so its benchmark gets them too.
    "own reporting": Protocol(GRAVITY, {}, own_reporting=True),
}
SEARCH = {"replicates": 2, "seed": 1}
SCORING = {"replicates": 40, "seed": 2}
MOST_STEPS = 7


def read_towns(folder):
    """The towns, and their births by year."""
    weekly, births = (pd.read_csv(folder / f"ew{kind}u4464.csv") for kind in "MB")
    people, places = (pd.read_csv(folder / f"ew{kind}u4464.csv", index_col=0) for kind in ("P", "XY"))
    fortnights = weekly.to_numpy().reshape(-1, 2, weekly.shape[1]).sum(axis=1)
    towns = pd.DataFrame(
        {
            # Numbered, as Newquay and New Quay would pass for one town.
            "name": [f"{name} {at}" for at, name in enumerate(weekly.columns)],
            "population": people.mean().array,
            "births": births.mean().array,
            "lon": places.loc["Long"].array,
            "lat": places.loc["Lat"].array,
            "observed": (fortnights == 0).mean(axis=0),
            # Nearly every child caught measles.
            "reporting": (weekly.sum() / births.sum().to_numpy()).clip(upper=0.99).array,
            "held_out": np.random.default_rng(1).permutation(weekly.shape[1]) >= weekly.shape[1] // 2,
        }
    )
    return towns, pd.DataFrame(births.to_numpy(), births.index + 1900, towns.name)


def measles_scenario(towns, births, folder):
    """Towns keep about their mean size, as the model has no migration, and have each year's births."""
    towns[["name", "population", "lon", "lat"]].to_csv(folder / "towns.csv", index=False)
    rates = (1000 * births / towns.population.to_numpy()).clip(4, 100)
    rates.rename_axis(index="year", columns="region").stack().rename("birth_rate").to_csv(
        folder / "births.csv"
    )
    return {
        "country": "GBR",
        "time": {"start": 1944, "end": 1964, "burn_in": 10},
        "regions": {"file": folder / "towns.csv", "year": 1954},
        "demography": {
            "birth_rate": folder / "births.csv",
            "death_rate": 1000 * towns.births.sum() / towns.population.sum(),
        },
        "model": {"susceptible_loss": False},  # as the fit of London assumes
        "run": {"record": ["incidence"]},
    }


def crowded_distances(towns, folder):
    """Destinations compete: a town counts as further away, the more people live around it.

    In the fitted half, the square root of that crowding did better than its powers 0 and 1.
    """
    km = great_circle_km(towns.lon.to_numpy(), towns.lat.to_numpy())
    crowding = (towns.population.to_numpy() / np.where(km > 0, km, np.inf)).sum(axis=1)
    distances = pd.DataFrame(km * np.sqrt(crowding / gmean(crowding)), towns.name, towns.name)
    distances.to_csv(folder / "distances.csv", float_format="%.3f")
    return folder / "distances.csv"


class Study:
    def __init__(self, protocol, data, folder):
        self.free = protocol.free
        self.towns, births = read_towns(data)
        london = metarub.fit.tsir(
            data / "tsir_twentymeas.csv", where={"city": "London"}, bootstraps=40, **protocol.london
        )
        self.reporting = london.table.set_index("parameter").estimate["reporting"]
        if protocol.own_reporting:
            self.reporting = self.towns.reporting.to_numpy()
        scenario = measles_scenario(self.towns, births, folder)
        if protocol.crowding:
            scenario["mobility"] = {"distance": crowded_distances(self.towns, folder)}
        self.model = metarub.Model(scenario, set=london.settings)

    def zero_shares(self, settings, runs):
        infections = self.model.simulate(**runs, set=settings, workers=1).incidence
        # The chance that binomial thinning leaves no case.
        return np.exp(np.log1p(-self.reporting) * infections.to_numpy()).mean(axis=(0, 1, 2))

    def estimate(self):
        """Least squares on the fitted half alone, with the same random numbers in every run."""
        fitted = ~self.towns.held_out.to_numpy()
        observed = self.towns.observed.to_numpy()[fitted]
        start, steps, low, high, logs = np.array(list(self.free.values())).T

        def settings(point):
            return dict(zip(self.free, np.where(logs, 10**point, point).tolist(), strict=True))

        def errors(point):
            return self.zero_shares(settings(point), SEARCH)[fitted] - observed

        def slopes(point):
            # Wide central differences: epidemics are chaotic, so a small nudge shows only noise.
            changes = [errors(point + nudge) - errors(point - nudge) for nudge in np.diag(steps)]
            return np.transpose(changes) / (2 * steps)

        found = least_squares(errors, start, slopes, (low, high), x_scale=steps, max_nfev=MOST_STEPS)
        return settings(found.x)


@pytest.fixture(scope="module")
def outcome(reference_data, tmp_path_factory):
    """By protocol: the towns, with their shares in new runs."""

    @cache
    def run(name):
        study = Study(PROTOCOLS[name], reference_data / "england_wales", tmp_path_factory.mktemp("towns"))
        settings = study.estimate()
        print(f"\n{name}: { ({key: float(f'{value:.3g}') for key, value in settings.items()}) }")
        return study.towns.assign(simulated=study.zero_shares(settings, SCORING))

    return run


def predicted(towns, shares, *, degree, births=False, reporting=False):
    """Logistic in a polynomial of log population, and in logs of the others, fitted to the fitted half."""
    size, rate = np.log(towns.population), np.log(towns.births / towns.population)
    design = np.vander((size - size.mean()) / size.std(), degree + 1)
    if births:
        design = np.column_stack([design, rate - rate.mean(), (rate - rate.mean()) * (size - size.mean())])
    if reporting:
        design = np.column_stack([design, np.log(towns.reporting)])
    fitted, start = ~towns.held_out, np.zeros(design.shape[1])
    best, _ = curve_fit(lambda x, *b: expit(x @ b), design[fitted], towns[shares][fitted], start)
    return expit(design @ best)


def held_out_error(label, towns, shares):
    """Root mean square."""
    errors = np.sqrt(((shares - towns.observed) ** 2).groupby(towns.held_out).mean())
    print(f"\n{label}: error {errors[False]:.4f} in the fitted half, and {errors[True]:.4f} held out")
    return errors[True]


def missed(reason):
    return pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True)


def protocols(misses):
    return [pytest.param(name, marks=missed(misses[name]) if name in misses else ()) for name in PROTOCOLS]


TOO_STEEP = {"coupling alone": "the default gravity sends too many visitors to large towns"}


@pytest.mark.parametrize("name", protocols(TOO_STEEP | {"gravity": "London's free fit has no deep troughs"}))
def test_held_out_towns_are_predicted_better_than_by_size_alone(outcome, name):
    towns = outcome(name)
    benchmark = held_out_error("size alone", towns, predicted(towns, "observed", degree=1))
    assert held_out_error(name, towns, towns.simulated) < benchmark


@missed("the observed zeros follow reporting more closely than the simulated do")
def test_with_each_towns_reporting_the_model_beats_a_curve_that_knows_it_too(outcome):
    towns = outcome("own reporting")
    curve = predicted(towns, "observed", degree=1, reporting=True)
    benchmark = held_out_error("size and reporting", towns, curve)
    assert held_out_error("own reporting", towns, towns.simulated) < benchmark


@pytest.mark.parametrize("name", protocols(TOO_STEEP))
def test_the_ccs_is_within_a_factor_of_one_and_a_half_of_the_observed(outcome, name):
    towns = outcome(name)
    observed, simulated = (
        critical_size(towns.population.to_numpy(), towns[shares].to_numpy())
        for shares in ("observed", "simulated")
    )
    print(f"\n{name}: CCS of all towns {simulated:,.0f}, and observed {observed:,.0f}")
    assert 1 / 1.5 < simulated / observed < 1.5


@pytest.mark.parametrize("name", PROTOCOLS)
def test_the_model_explains_some_of_what_size_births_and_reporting_do_not(outcome, name):
    towns = outcome(name)
    # A cubic, so that a bend that both share does not count.
    left = [
        towns[s] - predicted(towns, s, degree=3, births=True, reporting=True)
        for s in ("observed", "simulated")
    ]
    correlation = pearsonr(*(each[towns.held_out] for each in left))
    low, high = correlation.confidence_interval()
    print(f"\n{name}: residuals correlate at {correlation.statistic:.3f} ({low:.3f} to {high:.3f})")
    assert low > 0
