"""`metarub calibrate`, and the runs that go on from it."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomlkit
import xarray as xr

import metarub
from metarub import InputError, InputWarning
from metarub.fit.calibration.trials import Filter
from metarub.model.evidence import evidence_of
from metarub.reporting.calibration.lessons import statements
from metarub.scenario.posterior import read_posterior
from tests.ensemble.clusters import in_this_process

pytestmark = pytest.mark.filterwarnings("ignore::metarub.InputWarning")

TRUTH = {"disease.r0": 4, "history.campaigns.0.coverage": 0.5}
NAME = "<b>$x^$</b>"
QUICK = {"draws": 100, "particles": 16, "progress": False}


@pytest.fixture(scope="module")
def document(scenario, tmp_path_factory):
    """Data of 2018-21, with a campaign in them, and a policy that starts afterwards."""
    folder, random = tmp_path_factory.mktemp("data"), np.random.default_rng(3)
    document = scenario(
        {"population": [3e6, 1e6], "name": ["North", NAME]},
        time={"start": 2018, "end": 2026, "burn_in": 1},
        disease={"seasonal_amplitude": 0},
        history={"campaigns": [{"year": 2020, "ages": [1, 10], "coverage": 0.9}]},
        mobility={"imports_per_year": 50},
        policies={
            "none": {},
            "women": {"campaigns": [{"year": 2023, "ages": [15, 45], "sex": "female", "coverage": 0.9}]},
        },
        run={},
    )
    run = metarub.Model(document, set=TRUTH).simulate(1).isel(policy=0, replicate=0)
    means = 0.001 * run.infections.sel(year=slice(2018, 2021)).to_series()
    means.map(random.poisson).rename("cases").to_csv(folder / "cases.csv")
    year = run.sel(year=2019)
    immune = 1 - year.susceptible_by_age.sum("region").values[1:4] / year.population_by_age.values[
        5:20
    ].reshape(3, 5).sum(axis=1)
    survey = {
        "year": 2019,
        "age": ["5-9", "10-14", "15-19"],
        "tested": 300,
        "positive": random.binomial(300, immune),
    }
    pd.DataFrame(survey).to_csv(folder / "sera.csv", index=False)
    known = dict.fromkeys(
        ["reporting_spread", "reporting_drift", "false_positives_per_million", "survey_overdispersion"], 0
    )
    observed = {"cases": str(folder / "cases.csv"), "serology": str(folder / "sera.csv"), "reporting": 0.001}
    return document | {
        "observed": observed | known | {"overdispersion": 0.2, "sensitivity": 1},
        "uncertainty": {
            "disease.r0": {"distribution": "uniform", "low": 2, "high": 12},
            "history.campaigns.0.coverage": {"distribution": "uniform", "low": 0, "high": 1},
            "vaccine.efficacy": {"distribution": "uniform", "low": 0.96, "high": 0.98},
            "crs.risk": {"distribution": "uniform", "low": 0.6, "high": 0.7},
        },
    }


@pytest.fixture(scope="module")
def fit(document, tmp_path_factory):
    return metarub.calibrate(document, tmp_path_factory.mktemp("fit"), workers=1, **QUICK)


@pytest.fixture
def resumed(fit, tmp_path):
    """A folder with the fit's journal."""
    shutil.copy(fit.folder / "progress.npz", tmp_path)
    return tmp_path


def test_the_truth_is_found_and_the_report_says_what_the_data_could_not_tell(fit):
    table = fit.table.set_index("parameter")
    assert fit.problems == [] and list(table.index) == [*TRUTH, "vaccine.efficacy"]
    for key, truth in TRUTH.items():
        row = table.loc[key]
        assert row.low < truth < row.high and row.high - row.low < 0.5 * (row.prior_high - row.prior_low)
    page = (fit.folder / "index.html").read_text()
    assert "The data say little about the vaccine&#39;s efficacy." in page
    assert "&lt;b&gt;$x^$" in page and NAME not in page
    assert all(each.log_score > each.rule_log_score for each in fit._agreements)


@pytest.mark.parametrize(("level", "warned"), [(-2.5, ["many"]), (2.5, ["few"]), (-1.5, [])])
def test_the_report_warns_if_only_luck_in_every_region_follows_the_data(fit, level, warned):
    """With two regions, the mean level has a standard error of 0.71."""
    draws = [draw._replace(state={"level": np.full(2, level)}) for draw in fit._posterior.draws]
    said = statements(replace(fit, _posterior=replace(fit._posterior, draws=tuple(draws))))
    assert re.findall(r"too (\w+) cases at first", " ".join(each.headline for each in said)) == warned


def test_its_files_hold_the_draws_and_the_data_beside_the_fit(fit):
    draws, fitted = (pd.read_csv(fit.folder / f"{name}.csv") for name in ("draws", "fitted"))
    with xr.open_dataset(fit.folder / "draws.nc", group="posterior") as posterior:
        assert dict(posterior.sizes) == {"chain": 4, "draw": 25}
        assert posterior["disease.r0"].values.ravel() == pytest.approx(draws["disease.r0"])
    reported = fitted[fitted.kind == "cases"]
    assert len(reported) == 8 and reported.observed.between(reported.low, reported.high).sum() >= 7
    assert 0.001 * fit.infections["infections"].sum() == pytest.approx(reported.fitted.sum(), rel=0.02)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_opens_the_draws(fit):
    import arviz

    summary = arviz.summary(arviz.from_netcdf(fit.folder / "draws.nc"), round_to="none")
    assert summary["mean"]["disease.r0"] == pytest.approx(fit.draws["disease.r0"].mean())
    assert summary["r_hat"].to_numpy() == pytest.approx(fit.table["r_hat"], abs=0.01)


def test_a_stopped_calibration_goes_on_to_the_same_result_on_a_cluster(document, fit, resumed):
    with np.load(resumed / "progress.npz") as whole:
        stored = dict(whole)
    np.savez(resumed / "progress.npz", **stored | {name: stored[name][:-90] for name in ("points", "logs")})
    with in_this_process(2) as client:
        again = metarub.calibrate(document, resumed, scheduler=client, **QUICK)
    assert (
        again.draws.equals(fit.draws) and read_posterior(resumed).digest == read_posterior(fit.folder).digest
    )


def test_finished_work_is_not_done_again_and_other_work_is_not_replaced(document, fit, resumed, monkeypatch):
    monkeypatch.setattr(Filter, "log_likelihood", pytest.fail)
    assert metarub.calibrate(document, resumed, set={"crs.window_weeks": 12}, **QUICK).table.equals(fit.table)
    with pytest.raises(InputError, match=r"a different scenario.*--overwrite"):
        metarub.calibrate(document, resumed, set={"observed.end": 2020}, **QUICK)
    (resumed / "progress.npz").unlink()
    with pytest.raises(InputError, match=r"table\.csv exists"):
        metarub.calibrate(document, resumed, **QUICK)


@pytest.mark.parametrize(
    ("setting", "evaluations", "problem"),
    [
        ("run.seed=2", 1, "has not converged"),
        ("observed.reporting=0.000001", 200, "No draw can explain the reported"),
    ],
)
def test_a_bad_fit_says_so_and_exits_with_1(document, cli, tmp_path, setting, evaluations, problem):
    (path := tmp_path / "s.toml").write_text(tomlkit.dumps(document | {"model": {"noise": "none"}}))
    outcome = cli(
        "calibrate",
        path,
        "-o",
        tmp_path / "fit",
        "--set",
        setting,
        "--evaluations",
        evaluations,
        "--draws",
        100,
    )
    assert (
        outcome.code == 1 and problem in outcome.err and problem in (tmp_path / "fit/index.html").read_text()
    )
    with pytest.warns(InputWarning, match="failed its checks"):
        metarub.Model(path, calibration=tmp_path / "fit")


def test_each_replicate_goes_on_from_one_draw_and_its_state(document, fit, tmp_path):
    run = metarub.run(document, tmp_path / "run.zarr", calibration=fit.folder, progress=False).load()
    draws = read_posterior(fit.folder).draws
    assert run.year.values.tolist() == [*range(2022, 2027)] and run.sizes["replicate"] == len(draws) == 100
    assert run["disease.r0"].values.tolist() == [draw.values["disease.r0"] for draw in draws]
    assert sorted(run["disease.r0"].values) == pytest.approx(sorted(fit.draws["disease.r0"]))
    assert run["crs.risk"].std() > 0.02 and json.loads(run.attrs["calibration"])["last_year"] == 2021

    # The first step's cases are the stored ones times R_E, which hardly changes in a year.
    stored = np.array([draw.state["infectious"] for draw in draws])
    first = run.isel(policy=0, year=0, time=0)
    assert first.incidence.sum() / (stored**0.97 * first.r_e).sum() == pytest.approx(1, abs=0.1)
    assert np.corrcoef(stored[:, 0], first.incidence[:, 0])[0, 1] > 0.9
    crs = run.crs.sel(year=slice(2024, None)).sum(["replicate", "year", "region"])
    assert crs.sel(policy="women") < 0.5 * crs.sel(policy="none")
    assert metarub.Model(document, calibration=fit.folder).simulate(5).crs.equals(run.crs[:, :5])


def test_a_later_start_only_leaves_out_the_years_before_it(document, fit):
    later = {"time.start": 2024, "time.burn_in": 7, "time.base_year": 2018}
    whole, part = (
        metarub.Model(document, set=each, calibration=fit.folder).simulate(3) for each in ({}, later)
    )
    assert part.crs.equals(whole.crs.sel(year=slice(2024, None)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mobility.imports_per_year": 5}, "These things differ: mobility.imports_per_year"),
        ({"disease.r0": 5}, "These things differ: .*disease.r0"),
        ({"policies.none.routine": [{"start": 2019, "coverage": 0.5}]}, "first policy's routine doses"),
        ({"policies.women.campaigns.0.year": 2021}, "'women' has different doses from 'none' before 2022"),
        ({"time.end": 2021}, "Set a later time.end"),
    ],
)
def test_a_run_with_another_past_is_refused(document, fit, changes, message):
    with pytest.raises(InputError, match=message):
        metarub.Model(document, set=changes, calibration=fit.folder)


def test_a_missing_or_damaged_calibration_is_refused_and_a_run_without_one_warns(document, fit, tmp_path):
    with pytest.raises(InputError, match="contains no calibration"):
        metarub.Model(document, calibration=tmp_path)
    (tmp_path / "states.npz").write_bytes((fit.folder / "states.npz").read_bytes()[:-999])
    with pytest.raises(InputError, match="is damaged"):
        metarub.Model(document, calibration=tmp_path)
    with pytest.warns(InputWarning, match=r"does not use \[observed\]"):
        metarub.run(document, tmp_path / "run.zarr", replicates=1, progress=False)
    with pytest.raises(InputError, match="results of a different scenario"):
        metarub.run(document, tmp_path / "run.zarr", calibration=fit.folder, progress=False)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"observed": {}}, "there are no data"),
        ({"model.kind": "seir"}, "needs the fast engine"),
        ({"model.kind": "tsir"}, "tsir has no ages"),
        ({"uncertainty": {}}, "nothing to estimate"),
        ({"sweep": {"mobility.coupling": [0, 0.1]}}, "move it to .uncertainty"),
        ({"time.start": 2020, "time.burn_in": 0}, "Set time.burn_in = 7"),
        ({"time.end": 2020}, "observed.end"),
        ({"observed.start": 2020}, "serology has no row between"),
    ],
)
def test_what_cannot_be_calibrated_is_refused(document, tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        metarub.calibrate(document, tmp_path, set=changes, **QUICK)
    assert not any(tmp_path.iterdir())


@pytest.mark.slow
def test_evidence_is_a_prior_and_pockets_and_past_doses_for_girls_are_handed_on(document, tmp_path):
    changed = document | {
        "model": {"noise": "none"},
        "disease": {"evidence": "published", "adult_own_sex": 0.7},
        "pockets": {"share": 0.1},
        "history": {"routine": [{"start": 2000, "age_months": 144, "sex": "female", "coverage": 0.8}]},
        "policies": {"none": {}, "infants": {"routine": [{"start": 2023, "coverage": 0.5}]}},
        "observed": document["observed"] | {"end": 2019},
        "uncertainty": {},
    }
    fit = metarub.calibrate(changed, tmp_path, **QUICK)
    young = fit.table.set_index("parameter").loc["disease.evidence.foi_young"]
    assert young.high - young.low < 0.2 * (young.prior_high - young.prior_low)
    run = metarub.Model(changed, calibration=tmp_path).simulate(2)
    draw = read_posterior(tmp_path).draws[1]
    assert run["disease.evidence.foi_young"][1] == pytest.approx(draw.forces[0, 0])
    # Without noise, to stop and go on changes nothing.
    forces = {"foi_young": draw.forces[0, 0], "foi_old": draw.forces[1, 0]}
    year = evidence_of((model := metarub.Model(changed)).scenario.first, model.scenario.sources).year
    straight = model.simulate(set={"disease.evidence": forces | {"year": year}})
    assert run.crs[:, 1].values == pytest.approx(straight.crs[:, 0].sel(year=run.year).values, rel=1e-4)


def test_a_calibration_of_format_1_still_opens_and_is_gone_on_from():
    """Its folder has the scenario, and two draws of what `calibrate` wrote. Never write it again."""
    folder = Path(__file__).with_name("format_1")
    run = metarub.Model(folder, calibration=folder).simulate()
    stored = np.array([draw.state["infectious"][0] for draw in read_posterior(folder).draws])
    assert run.year.values.tolist() == [2021] and run.sizes["replicate"] == 2
    assert run.incidence[0, :, 0, 0].values == pytest.approx(stored, rel=0.05)
