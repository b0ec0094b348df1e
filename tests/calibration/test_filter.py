"""The filter's likelihood, against models that are small enough to work out."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import gammaln

import metarub

pytestmark = pytest.mark.filterwarnings("ignore::metarub.InputWarning")

R0, IMPORTS, PEOPLE = 0.6, 1.0, 1e7  # importations in a step
EXACT = {"reporting": 0.6, "overdispersion": 0.3, "false_positives_per_million": 0.48, "reporting_spread": 0}
COUNTS = np.arange(70)
MONTHS = [2, 0, 5, 9, 3, None, None, 1, 0, 4, 12, 6]


def particles(model, count, key=0, **options):
    return model.particles(model.scenario.first, None, count, np.uint64(key), **options).advance()


def with_rows(scenario, tmp_path, regions, key, rows, observed, **sections):
    pd.DataFrame(rows).to_csv(path := tmp_path / f"{key}.csv", index=False)
    time = {"start": 2020, "end": 2022, "burn_in": 0}
    return metarub.Model(scenario(regions, **{"time": time, "observed": {key: path, **observed}, **sections}))


def negative_binomial(counts, mean, size):
    return stats.nbinom.pmf(counts, size, size / (size + mean))


def enumerated(months, reproduction, people, outliers):
    """Imported chains among people who are all susceptible, by the forward algorithm."""
    spreaders = np.array([stats.poisson.pmf(COUNTS - cases, IMPORTS) for cases in COUNTS])
    offspring = [COUNTS == 0, *(negative_binomial(COUNTS, n * reproduction, n) for n in COUNTS[1:])]
    step = spreaders @ np.array(offspring)
    chances = np.linalg.matrix_power(step, 100)[0]
    mean = (
        EXACT["reporting"] * np.add.outer(COUNTS, COUNTS)
        + EXACT["false_positives_per_million"] * people / 12e6
    )
    for count in months:
        seen = 1
        if count is not None:
            tail = stats.lomax(1, scale=mean + 1).sf
            seen = (1 - outliers) * negative_binomial(count, mean, EXACT["overdispersion"] ** -2)
            seen += outliers * (tail(count) - tail(count + 1))
        chances = (chances @ step) @ (step * seen)
    return np.log(chances.sum())


@pytest.mark.parametrize("kind", ["msirv", "tsir"])
@pytest.mark.parametrize(("places", "outliers"), [(1, 0), (3, 0), (1, 0.2)])
def test_the_likelihood_is_the_exact_one_of_a_model_that_can_be_enumerated(
    scenario, tmp_path, kind, places, outliers
):
    series = [MONTHS[at:] + MONTHS[:at] for at in range(places)]
    rows = [
        {"year": 2021, "month": month, "region": f"R{at}", "cases": count}
        for at, own in enumerate(series)
        for month, count in enumerate(own, start=1)
    ]
    model = with_rows(
        *(scenario, tmp_path, [PEOPLE] * places, "cases", rows, EXACT | {"outliers": outliers}),
        model={"kind": kind},
        demography={"birth_rate": 12, "death_rate": 12},
        disease={"r0": R0, "mixing_exponent": 1, "seasonal_amplitude": 0, "contacts": "flat"},
        mobility={"coupling": 0, "imports_per_year": 24 * IMPORTS * places},
    )
    year = model.simulate(1).sel(year=2021).isel(region=0)
    reproduction, people = R0 * (year.susceptible / year.population).item(), year.population.item()
    exact = sum(enumerated(own, reproduction, people, outliers) for own in series)
    ratios = np.exp([particles(model, 100, key).log_likelihood[0] - exact for key in range(200)])
    error = ratios.std() / np.sqrt(len(ratios))
    print(f"\n{kind}, {places}: exact {exact:.3f}, filter {exact + np.log(ratios.mean()):.3f} +- {error:.3f}")
    assert error < 0.07 and ratios.mean() == pytest.approx(1, abs=3.5 * error)


def test_learning_a_regions_reporting_gives_the_likelihood_with_it_integrated_out(scenario, tmp_path):
    counts = np.array([[30, 4], [41, 9], [22, 2]])
    rows = [{"year": 2020 + y, "region": f"R{r}", "cases": counts[y, r]} for y in range(3) for r in range(2)]
    observed = {"reporting": 0.001, "reporting_spread": 0.5, "overdispersion": 0}
    model = with_rows(scenario, tmp_path, [1e6, 5e5], "cases", rows, observed, model={"noise": "none"})
    means, shape = 0.001 * model.simulate().infections.values[0, 0].astype(float), 0.5**-2
    total = counts.sum(axis=0)
    gamma_poisson = (counts * np.log(means) - gammaln(counts + 1)).sum(axis=0) + gammaln(shape + total)
    gamma_poisson += (
        shape * np.log(shape) - gammaln(shape) - (shape + total) * np.log(shape + means.sum(axis=0))
    )
    filtered = particles(model, 1)
    assert filtered.log_likelihood[0] == pytest.approx(gamma_poisson.sum(), abs=1e-3)
    learnt = 0.001 * (shape + total) / (shape + means.sum(axis=0))
    assert filtered.snapshot(0)["reporting"] == pytest.approx(learnt, rel=1e-4)


def test_reporting_that_may_drift_follows_a_change_that_a_fixed_one_cannot(scenario, tmp_path):
    rows = [{"year": 2020 + q // 4, "quarter": q % 4 + 1, "cases": 8 if q < 6 else 40} for q in range(12)]
    sections = {"model": {"noise": "none"}, "disease": {"seasonal_amplitude": 0}}
    fixed, drifting = (
        particles(with_rows(scenario, tmp_path, [1e6], "cases", rows, observed, **sections), 1, scores=True)
        for observed in ({"reporting": 0.002, "reporting_spread": 1, "reporting_drift": d} for d in (0, 0.5))
    )
    assert fixed.scores[-1, 0] < 28 and drifting.scores[-1, 0] == pytest.approx(40, rel=0.15)


def test_a_backlog_teaches_nothing_about_reporting_if_reports_may_be_outliers(scenario, tmp_path):
    def learnt(last, outliers):
        rows = [{"year": 2020, "quarter": q + 1, "cases": count} for q, count in enumerate([8, 8, 8, last])]
        observed = {"reporting": 0.002, "reporting_spread": 1, "outliers": outliers}
        model = with_rows(scenario, tmp_path, [1e6], "cases", rows, observed, model={"noise": "none"})
        return particles(model, 1).snapshot(0)["reporting"].item()

    assert learnt(500, 0) > 10 * learnt(None, 0)
    assert learnt(500, 0.01) == pytest.approx(learnt(None, 0.01), rel=1e-3)


@pytest.mark.parametrize("own_sex", [0.5, 0.8])
def test_rows_by_age_and_sex_get_those_peoples_cases_and_antibody(scenario, tmp_path, own_sex):
    sections = {
        "model": {"noise": "none"},
        "disease": {"r0": 3, "seasonal_amplitude": 0, "adult_own_sex": own_sex},
        "history": {"routine": [{"start": 1980, "age_months": 144, "sex": "female", "coverage": 0.7}]},
    }
    strata = [
        {"year": 2021, "age": age, "sex": sex} for age, sex in (("0-14", ""), ("15-44", "f"), ("15-44", "m"))
    ]
    reports = with_rows(
        scenario, tmp_path, [1e6, 2e6], "cases", [s | {"cases": 1} for s in strata], {}, **sections
    )
    run = reports.simulate().sel(year=2021).sum("region").squeeze()
    children, adults = run.infections_by_age[:3].sum(), run.infections_by_age[3:9].sum()
    expected = np.array([children, run.infections_women, adults - run.infections_women])
    assert particles(reports, 1, scores=True).scores[:, 0] == pytest.approx(expected, rel=1e-4)

    rows = [stratum | {"tested": 200, "positive": 150} for stratum in strata[1:]]
    observed = {"sensitivity": 0.9, "survey_overdispersion": 0.3}
    surveyed = particles(
        with_rows(scenario, tmp_path, [1e6, 2e6], "serology", rows, observed, **sections), 1, scores=True
    )
    susceptible = np.array([run.susceptible_women, run.susceptible_by_age[3:9].sum() - run.susceptible_women])
    assert surveyed.scores[:, 0] / 200 == pytest.approx(0.9 * (1 - susceptible / run.women.item()), abs=2e-3)
    share = surveyed.scores[:, 0] / 200
    size = 1 / (0.3**2 * share * (1 - share))
    scores = stats.betabinom.logpmf(150, 200, size * share, size * (1 - share))
    assert surveyed.log_likelihood.tolist() == pytest.approx([0, scores.sum()])


def test_particles_that_have_seen_nothing_travel_and_spread_as_replicates_do(scenario, tmp_path):
    rows = [{"year": 2022, "region": f"R{at}", "cases": 0} for at in range(3)]
    model = with_rows(
        *(scenario, tmp_path, [4e6, 1e5, 4e5], "cases", rows, {"reporting": 1}),
        disease={"r0": 0.7, "mixing_exponent": 1},
        mobility={"coupling": 0.2, "imports_per_year": 100},
    )
    replicates = model.simulate(2000, record="infections").infections.sel(year=2022).values[0]
    error = replicates.std(axis=0) * np.sqrt(2 / 2000)
    assert (
        np.abs(particles(model, 2000, 1, scores=True).scores[:, 0] - replicates.mean(axis=0)) < 4 * error
    ).all()


def test_the_state_remembers_an_epidemic_that_the_data_chose(scenario, tmp_path):
    """In a small town, an importation starts an epidemic in some years only."""

    def susceptible_after(cases):
        model = with_rows(
            *(scenario, tmp_path, [3e4], "cases", [{"year": 2022, "cases": cases}], EXACT),
            time={"start": 2016, "end": 2022, "burn_in": 0},
            mobility={"imports_per_year": 0.7},
        )
        filtered = particles(model, 256, scores=True)
        states = map(filtered.snapshot, range(0, 256, 4))
        return np.mean([state["susceptible"].sum() for state in states]), filtered.infections[0, 0].sum()

    (quiet, none), (after, many) = susceptible_after(0), susceptible_after(2000)
    assert none < 5 and many == pytest.approx(2000 / EXACT["reporting"], rel=0.35)
    assert after < quiet - 500
