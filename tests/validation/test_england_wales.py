"""Measles in 954 towns of England and Wales, 1944-64: fade-outs in towns that the coupling was not fitted to.

All but the coupling comes from London's cases, the towns' births and places, and the default gravity.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit
from scipy.special import expit
from scipy.stats import pearsonr

import metarub
from metarub.analysis.community_size import critical_size

pytestmark = [pytest.mark.slow, pytest.mark.reference]

COUPLINGS = [float(f"{value:.2g}") for value in np.logspace(-3, 0, 13)]


class Study(NamedTuple):
    towns: pd.DataFrame  # population, births, held_out, and the observed and simulated shares of zeros
    coupling: float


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
        "run": {"by_age": False},
    }


def simulate_towns(data, folder):
    towns, births = read_towns(data)
    london = metarub.fit.tsir(data / "tsir_twentymeas.csv", where={"city": "London"}, bootstraps=40)
    reporting = london.table.set_index("parameter").estimate["reporting"]
    scenario = measles_scenario(towns, births, folder)

    def zero_shares(coupling, replicates, seed):
        settings = london.settings | {"mobility.coupling": coupling}
        options = {"replicates": replicates, "seed": seed, "overwrite": True, "progress": False}
        infections = metarub.run(scenario, folder / "run.zarr", set=settings, **options).incidence
        # The chance that binomial thinning leaves no case.
        return ((1 - reporting) ** infections).mean(["policy", "replicate", "time"]).to_numpy()

    def error_in_fitted_half(coupling):
        return ((zero_shares(coupling, replicates=4, seed=1) - towns.observed)[~towns.held_out] ** 2).mean()

    coupling = min(COUPLINGS, key=error_in_fitted_half)
    return Study(towns.assign(simulated=zero_shares(coupling, replicates=40, seed=2)), coupling)


@pytest.fixture(scope="module")
def study(reference_data, tmp_path_factory):
    return simulate_towns(reference_data / "england_wales", tmp_path_factory.mktemp("england_wales"))


def predicted(towns, shares, *, degree, births=False):
    """Logistic in a polynomial of log population, and of log birth rate, fitted to the fitted half."""
    size, rate = np.log(towns.population), np.log(towns.births / towns.population)
    design = np.vander((size - size.mean()) / size.std(), degree + 1)
    if births:
        design = np.column_stack([design, rate - rate.mean(), (rate - rate.mean()) * (size - size.mean())])
    fitted, start = ~towns.held_out, np.zeros(design.shape[1])
    best, _ = curve_fit(lambda x, *b: expit(x @ b), design[fitted], towns[shares][fitted], start)
    return expit(design @ best)


def beyond(towns, *, births=False):
    """What size leaves unexplained in the held-out towns. A cubic, so that a shared bend does not count."""
    left = {s: towns[s] - predicted(towns, s, degree=3, births=births) for s in ("observed", "simulated")}
    return pd.DataFrame(left)[towns.held_out]


def test_the_fitted_coupling_lies_inside_those_tried(study):
    print(f"\ncoupling {study.coupling}")
    assert COUPLINGS[0] < study.coupling < COUPLINGS[-1]


def test_zero_fortnights_of_held_out_towns_correlate_with_the_observed(study):
    towns = study.towns.assign(size_alone=predicted(study.towns, "observed", degree=1))
    held_out = towns[towns.held_out]
    for name in ("simulated", "size_alone"):
        error = held_out[name] - held_out.observed
        print(
            f"\n{name}: r {held_out[name].corr(held_out.observed):.3f}, bias {error.mean():.3f}, "
            f"root mean square error {np.sqrt((error**2).mean()):.3f}"
        )
    for name in ("observed", "simulated"):
        size = critical_size(towns.population.to_numpy(), towns[name].to_numpy())
        print(f"{name} CCS, all towns: {size:,.0f}")
    assert held_out.simulated.corr(held_out.observed) >= 0.85


@pytest.mark.parametrize("births", [False, True], ids=["size", "size and births"])
def test_the_model_explains_some_of_what_size_does_not(study, births):
    left = beyond(study.towns, births=births)
    correlation = pearsonr(left.observed, left.simulated)
    low, high = correlation.confidence_interval()
    print(f"\nresiduals, births {births}: r {correlation.statistic:.3f} ({low:.3f} to {high:.3f})")
    assert low > 0
