"""No setting is silently ignored: each changes a result."""

import numpy as np
import pytest

from metarub import InputWarning
from metarub.scenario.observed import Observed
from metarub.scenario.policies import HISTORY_FILE_KEYS, Campaign, Policy, Reactive, Routine
from metarub.scenario.settings import Settings

REGIONS = {
    "population": [4e5, 9e5, 2e5],
    "label": ["x", "y", "z"],
    "census": [5e5, 5e5, 5e5],
    "lon": [47.5, 44.0, 49.0],
    "lat": [-19.0, -22.0, -14.0],
}
POLICY = {
    "routine": [{"coverage": 0.3}],
    "campaigns": [{"year": 2020, "every": 1, "ages": [1, 5], "coverage": 0.1}],
    "reactive": [{"cases": 1500, "cooldown_months": 6, "ages": [1, 5], "coverage": 0.1}],
}
FILES = {
    "matrix.csv": "name,R0,R1,R2\nR0,0,1,9\nR1,1,0,3\nR2,9,3,0\n",
    "pyramid.csv": "age,population\n0-19,3e5\n20-59,5e5\n60+,2e5\n",
    "fertility.csv": "age,fertility\n15-29,0.2\n30-44,0.05\n",
    "regions.csv": "name,population,lon,lat\nA,1e5,45,-20\nB,2e5,46,-21\nC,3e5,47,-19\n",
}
FRICTION = {"mobility.friction": "geodata:madagascar/friction.tif"}
DOSE = {"coverage": 0.2, "sex": "female", "regions": ["R0"], "hubs": {"count": 1, "coverage": 0.9}}
# By key: another value, and the settings with which it matters.
CHANGES = {
    "country": "KEN",
    "time.start": 2019,
    "time.end": 2024,
    "time.burn_in": 3,
    "time.base_year": 2021,
    "regions.file": "regions.csv",
    "regions.name": "label",
    "regions.population": "census",
    "regions.year": 2010,
    "demography.birth_rate": 20,
    "demography.death_rate": 20,
    "demography.life_expectancy": 50,
    "demography.pyramid": "pyramid.csv",
    "demography.fertility": "fertility.csv",
    "demography.birth_rate_projection": "sigmoid",
    "demography.census": {"year": 2020, "population": 1e6},
    "model.kind": "tsir",
    "model.noise": "full",
    "model.steps_per_year": (26, {"model.kind": "tsir"}),
    "model.susceptible_loss": (False, {"model.kind": "tsir"}),
    "disease.r0": 6,
    "disease.mean_age_of_infection": 6,
    "disease.evidence": "published",
    "disease.contacts_exponent": 0.5,
    "disease.seasonal_amplitude": 0.3,
    "disease.seasonal_peak_month": 4,
    "disease.seasonality": [1, 1.2],
    "disease.mixing_exponent": 0.95,
    "disease.exponent_per_class": (True, {"model.noise": "none"}),
    "disease.contacts": "flat",
    "disease.contacts_country": "GBR",
    "disease.maternal_waning_per_month": 0.2,
    "disease.adult_contacts": 2,
    "disease.adult_own_sex": (
        0.8,
        {"policies.p.routine.0.sex": "female", "policies.p.routine.0.age_months": 240},
    ),
    "disease.yearly_factors": {"2021": 1.2},
    "disease.size_exponent": 0.1,
    "disease.variation": 0.1,
    "disease.variation_months": (1, {"disease.variation": 0.1}),
    "vaccine.efficacy": 0.9,
    "vaccine.infant_curve": False,
    "vaccine.true_coverage_ratio": 0.8,
    "vaccine.true_campaign_ratio": 0.8,
    "pockets.share": 0.1,
    "pockets.relative_coverage": (0.2, {"pockets.share": 0.1}),
    "pockets.own_contacts": (0.5, {"pockets.share": 0.1}),
    "history.routine": [{"start": 2015, "coverage": 0.3}],
    "history.campaigns": [{"year": 2018, "ages": [1, 5], "coverage": 0.3}],
    "mobility.imports_per_million": 50,
    "mobility.distance": "matrix.csv",
    **FRICTION,
    "mobility.method": ("resistance", FRICTION),
    "mobility.coarsen": (3, FRICTION | {"model.noise": "none"}),
    "mobility.model": "radiation",
    "mobility.flows": "matrix.csv",
    "mobility.coupling": 0.02,
    "mobility.coupling_at_million": 0.02,
    "mobility.decay": 2,
    "mobility.destination_exponent": 0,
    "mobility.origin_exponent": 1,
    "mobility.max_arrivals": 1,
    "mobility.imports_per_year": 50,
    "mobility.import_ages": ([20, 40], {"mobility.imports_per_year": 50}),
    "crs.formula": "susceptibles",
    "crs.window_weeks": 13,
    "crs.risk": 0.5,
    "crs.trimester_risks": ([0.8, 0.2, 0], {"crs.formula": "trimesters"}),
    "run.replicates": 2,
    "run.seed": 2,
    "policies.p.overlap": "nested",
    "policies.p.never_reached": 0.3,
    **{f"policies.p.{kind}.0.{key}": value for kind in POLICY for key, value in DOSE.items()},
    **{f"policies.p.{kind}.0.{key}": 2021 for kind in ("routine", "reactive") for key in ("start", "end")},
    "policies.p.routine.0.age_months": 12,
    "policies.p.routine.0.age_distribution": {"9": 0.5, "15": 0.5},
    "policies.p.routine.0.top_up": (True, {"history.routine": [{"start": 2015, "coverage": 0.5}]}),
    "policies.p.campaigns.0.year": 2021,
    "policies.p.campaigns.0.month": 6,
    "policies.p.campaigns.0.ages": [1, 9],
    "policies.p.campaigns.0.every": 2,
    "policies.p.campaigns.0.until": 2021,
    "policies.p.campaigns.0.delay_years": 0.5,
    "policies.p.reactive.0.ages": [1, 9],
    "policies.p.reactive.0.cases": 50_000,
    "policies.p.reactive.0.susceptible_share": (
        0.9,
        {"policies.p.reactive.0.cases": None, "policies.p.reactive.0.susceptible_share": 0.1},
    ),
    "policies.p.reactive.0.reporting": 0.05,
    "policies.p.reactive.0.window_months": 0.5,
    "policies.p.reactive.0.delay_months": 4,
    "policies.p.reactive.0.cooldown_months": 30,
}
# These change a table or the store's shape, or need real files, and have tests of their own.
ELSEWHERE = {
    *("description", "policies.p.description", "disease.diaries", "crs.dalys_per_case", "run.interval_width"),
    *("regions.parent", "regions.code"),
    "run.record",
    *("costs", "optimise"),
    *(f"observed.{key}" for key in Observed.model_fields),
    *("run.by_age", "policies.p.who_coverage", "policies.p.who_campaigns", "policies.p.vimc_coverage"),
    *("policies.p.who_measles", "policies.p.history_doses"),
    *(f"history.{key}" for key in HISTORY_FILE_KEYS),
}


def every_key():
    for section, field in Settings.model_fields.items():
        keys = getattr(field.annotation, "model_fields", None)
        yield from [f"{section}.{key}" for key in keys] if keys else [section] * (section != "policies")
    yield from (f"policies.p.{key}" for key in Policy.model_fields if key not in POLICY)
    for kind, dose in zip(POLICY, (Routine, Campaign, Reactive), strict=True):
        yield from (f"policies.p.{kind}.0.{key}" for key in dose.model_fields)


@pytest.fixture(scope="module")
def outcome(simulate, tmp_path_factory):
    folder, known = tmp_path_factory.mktemp("files"), {}
    for name, text in FILES.items():
        (folder / name).write_text(text)

    def run(changes):
        if repr(changes) not in known:
            placed = {key: folder / value if str(value) in FILES else value for key, value in changes.items()}
            time = {"start": 2020, "end": 2023, "burn_in": 1}
            crs = simulate(REGIONS, time=time, policies={"p": POLICY}, set=placed).crs
            known[repr(changes)] = crs.values.tolist(), crs.region.values.tolist()
        return known[repr(changes)]

    return run


def test_no_key_is_left_out_here():
    assert {key for key in every_key() if not key.startswith("seir.")} == set(CHANGES) | ELSEWHERE


@pytest.mark.parametrize("key", CHANGES)
def test_a_setting_changes_the_result(outcome, key):
    value, context = CHANGES[key] if isinstance(CHANGES[key], tuple) else (CHANGES[key], {})
    changed, usual = outcome(context | {key: value}), outcome(context)
    assert changed != usual
    assert np.isfinite(changed[0]).all()


def test_a_setting_that_the_model_does_not_use_is_pointed_out(simulate):
    with pytest.warns(InputWarning, match="disease.contacts has no effect"):
        simulate(model={"kind": "tsir"}, disease={"contacts": "flat"})
