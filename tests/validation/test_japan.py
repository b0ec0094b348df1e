"""Japan's 47 prefectures: fitted to 2008-17 and the serosurvey of 2017, and then tried on 2018-19.

The history is a language model's summary of Japan's published schedule, so its older coverages are estimated.
"""

import time
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import metarub
from metarub.inputs.country import load_country
from tests.validation.hindcasts import STEPS, autoregression, lognormal, step_of, uniform, with_data
from tests.validation.studies import missed

pytestmark = [
    pytest.mark.long,
    pytest.mark.reference,
    pytest.mark.filterwarnings("ignore::metarub.InputWarning"),
]

LEAD = 2  # steps, which is 4.3 weeks
FORECAST_DRAWS, FORECAST_PARTICLES = 16, 128
HISTORY = {
    "routine": [
        {"start": 1977, "end": 1994, "age_months": 168, "sex": "female", "coverage": 0.7},  # schoolgirls
        {"start": 1989, "end": 2005, "age_months": 24, "coverage": 0.7},
        {"start": 1995, "end": 2003, "age_months": 168, "coverage": 0.5},
        {"start": 2006, "age_months": 15, "coverage": 0.95},  # in the second year of life
        {"start": 2006, "age_months": 72, "coverage": 0.92},
        {"start": 2008, "end": 2012, "age_months": 156, "coverage": 0.87},
        {"start": 2008, "end": 2012, "age_months": 216, "coverage": 0.8},
    ]
}
PRIORS = {
    "disease.r0": lognormal(6, 2, high=30),
    "disease.adult_contacts": lognormal(1.5, 4, high=50),
    "disease.adult_own_sex": uniform(0.5, 0.9),
    "disease.size_exponent": uniform(0, 0.3),
    "disease.variation": lognormal(0.25, 2.5, high=1),
    "disease.variation_months": {"distribution": "loguniform", "low": 0.25, "high": 24},
    "disease.seasonal_amplitude": uniform(0, 0.4),
    "mobility.coupling": lognormal(0.03, 10, high=1),
    "mobility.imports_per_million": lognormal(0.5, 10, high=50),
    "history.routine.0.coverage": uniform(0.5, 0.95),
    "history.routine.1.coverage": uniform(0.4, 0.9),
    "history.routine.2.coverage": uniform(0.3, 0.9),
    "observed.reporting": uniform(0.1, 0.7),  # every case must be notified, and half have no symptoms
}


class Japan(NamedTuple):
    document: dict
    calibration: object
    weeks: pd.DataFrame
    folder: object


def write_survey(source, year, path):
    survey = pd.read_csv(source, dtype={"age": str}).query("gender != 'all' and age.str.isdigit()")
    survey = survey.assign(age=survey["age"].astype(int)).query("1 <= age < 70")
    start = np.maximum(survey["age"] // 5 * 5, 1)
    rows = {"year": year, "age_from": start, "age_to": start // 5 * 5 + 5, "sex": survey["gender"]}
    pd.DataFrame(rows | {"tested": survey["total"], "negative": survey["HI_less8"]}).to_csv(path, index=False)


def japan_scenario(data, folder):
    weeks = pd.read_csv(data / "rubella_weekly_by_prefecture_sex.csv").query("year <= 2019")
    weeks = weeks.assign(female=weeks["total"] - weeks["male"], step=step_of(weeks))
    by_sex = weeks.melt(["prefecture", "year", "week"], ["male", "female"], "sex", "cases")
    by_sex.to_csv(folder / "cases.csv", index=False)
    for year in (2017, 2018):
        write_survey(data / f"niid_{year}_serology.csv", year, folder / f"sera_{year}.csv")
    regions = load_country("JPN").admin1
    regions.assign(name=regions["name"].str.removesuffix(" Prefecture")).to_csv(
        folder / "regions.csv", index=False
    )
    observed = {"cases": folder / "cases.csv", "serology": folder / "sera_2017.csv", "end": 2017}
    document = {
        "country": "JPN",
        "time": {"start": 2018, "end": 2019, "burn_in": 48},
        "regions": {"file": folder / "regions.csv", "year": 2020},
        "disease": {"mixing_exponent": 1, "seasonal_peak_month": 2},
        "mobility": {"import_ages": [20, 55]},
        "history": HISTORY,
        "observed": observed | {"sensitivity": 0.99, "reporting_spread": 0.3, "reporting_drift": 0},
        "uncertainty": PRIORS,
    }
    return document, weeks


@pytest.fixture(scope="module")
def japan(reference_data, request):
    """Its work is kept in pytest's cache, so that a check that was stopped goes on."""
    folder = request.config.cache.mkdir("japan")
    document, weeks = japan_scenario(reference_data / "japan", folder)
    began = time.process_time()
    calibration = metarub.calibrate(document, folder / "calibration", draws=100, progress=False)
    print(
        f"\n{calibration.table}\n{calibration._agreements}",
        (time.process_time() - began) // 60,
        "CPU minutes",
    )
    print(calibration._sampled.evaluations, "evaluations, with powers", calibration._sampled.powers)
    return Japan(document, calibration, weeks, folder)


def test_the_fit_has_converged(japan):
    assert japan.calibration.problems == []


def test_the_fit_has_the_epidemic_of_2012_and_2013_among_adult_men(japan):
    rows = japan.calibration.fitted.query("kind == 'cases' and 2012 <= time < 2014")
    reports = rows[["observed", "expected", "fitted"]].sum()
    infections = japan.calibration.infections.set_index("year").loc[2012:2013].sum()
    male, adult = (
        1 - infections["female"] / infections["infections"],
        infections["aged_20_or_more"] / infections["infections"],
    )
    print(f"\n{reports}\n{male:.1%} male and {adult:.1%} adult")
    assert reports["fitted"] == pytest.approx(reports["observed"], rel=0.25)
    assert 0.7 <= male <= 0.85 and adult > 0.5


def filters(japan, **observed):
    """For some draws: particles that will see these data, and the settings."""
    shared = with_data(japan.document, **observed)
    draws = japan.calibration.draws.sample(FORECAST_DRAWS, random_state=1).drop(columns=["chain", "draw"])
    for key, values in enumerate(draws.to_dict("records")):
        yield shared.model.particles(shared.settings(values), None, FORECAST_PARTICLES, np.uint64(key))


def test_forecasts_four_weeks_ahead_beat_an_autoregression_for_each_prefecture(japan):
    weeks, ahead = japan.weeks, []
    for parity in range(LEAD):  # so that a forecast sees none of the steps on its way
        totals = weeks.assign(cases=weeks["total"].where(weeks["step"] % LEAD == parity))
        totals[["prefecture", "year", "week", "cases"]].to_csv(
            path := japan.folder / f"{parity}.csv", index=False
        )
        shared = with_data(japan.document, cases=path, end=2019)
        ahead.append(shared.model.data(shared.settings({})))
    first_year, scores = shared.settings({}).time.first, {}
    for draw, particles in enumerate(filters(japan, end=2019)):
        for target in range((2018 - first_year) * STEPS, (2020 - first_year) * STEPS):
            data, key = ahead[target % LEAD], np.uint64(1000 * (draw + 1) + target)
            forecast = particles.advance(target + 1 - LEAD).branch(data, key).advance(target + 1)
            scored = ~np.isnan(forecast.scores[:, 2])
            assert (data.rows["last"][scored] == target).all()
            for place, score in zip(data.rows["place"][scored], forecast.scores[scored, 2], strict=True):
                scores.setdefault((place, target), []).append(score)
    ours = (pd.Series(scores).map(logsumexp) - np.log(FORECAST_DRAWS)).groupby(level=0).mean()

    def rule(own):
        steps = own.groupby("step")["total"].agg(["sum", "size"])
        fitted = int((steps.index < 2018 * STEPS).sum())
        return autoregression(steps["sum"].to_numpy(), steps["size"].to_numpy(), LEAD, fitted)[fitted:].mean()

    theirs = weeks.groupby("prefecture").apply(rule)
    print(
        f"\nlog score {ours.mean():.4f} against {theirs.mean():.4f}; better in",
        (ours.values > theirs.values).sum(),
    )
    assert len(scores) == 47 * 2 * STEPS and ours.mean() > theirs.mean()


def survey_of_2018(japan, **observed):
    """The share of its rows that are in range, the model's mean error, and that of the survey of 2017."""
    shared = with_data(japan.document, serology=japan.folder / "sera_2018.csv", cases=None, end=2018)
    data, earlier = (
        shared.model.data(shared.settings({})),
        japan.calibration.fitted.query("kind == 'serology'"),
    )
    middle = int(data.rows["first"].iloc[0])
    scores = np.array(
        [
            each.advance(middle).branch(data, np.uint64(7)).advance().scores
            for each in filters(japan, end=2018, **observed)
        ]
    )
    rows, before = data.rows, earlier["observed"].to_numpy() / earlier["tested"].to_numpy()
    mean, deviation = (
        scores[..., 0].mean(axis=0),
        np.sqrt(scores[..., 1].mean(axis=0) + scores[..., 0].var(axis=0)),
    )
    within = (np.abs(rows["count"] - mean) <= stats.norm.ppf(0.975) * deviation + 0.5).mean()
    ours, theirs = (
        np.abs(rows["count"] / rows["tested"] - share).mean() for share in (mean / rows["tested"], before)
    )
    print(f"\n{within:.0%} of {len(rows)} rows in range; error {ours:.1%}, by 2017's survey {theirs:.1%}")
    return within, ours, theirs


def test_the_serosurvey_of_2018_lies_in_the_ranges(japan):
    within, *_ = survey_of_2018(japan)
    assert within >= 0.85


@missed("the model cannot follow the survey's pattern by age, even without the reports")
def test_a_fit_to_the_survey_alone_predicts_the_next_survey_better_than_that_survey_does(
    reference_data, request
):
    """If the reports pull the model away from the survey, this fit is free of that."""
    folder = request.config.cache.mkdir("japan_survey")
    document, weeks = japan_scenario(reference_data / "japan", folder)
    document |= {
        "model": {"noise": "none"},
        "observed": {key: document["observed"][key] for key in ("serology", "end", "sensitivity")},
        "uncertainty": {
            key: prior
            for key, prior in PRIORS.items()
            if not key.startswith(("observed", "disease.variation"))
        },
    }
    calibration = metarub.calibrate(document, folder / "calibration", progress=False)
    if calibration.problems:
        pytest.fail(" ".join(calibration.problems))
    # Particles run only as far as their data. They are scored before they see that survey.
    fit = Japan(document, calibration, weeks, folder)
    _, ours, theirs = survey_of_2018(fit, serology=folder / "sera_2018.csv")
    assert ours < theirs
