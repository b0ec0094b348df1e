import tomllib
import warnings

import numpy as np
import pandas as pd
import pytest
import tomlkit

import metarub
from metarub import InputError, InputWarning, fit
from metarub.fit.coupling_range import fitting as coupling_range
from metarub.fit.coupling_range.trials import COUPLINGS, Trial

SIZES = np.geomspace(1e4, 3e6, 16).round()
TOWNS = {
    "model": {"kind": "tsir"},
    "demography": {"birth_rate": 20, "death_rate": 20},
    "time": {"start": 2020, "end": 2039, "burn_in": 10},
}
TARGET = {"low": 80_000, "high": 200_000}


def quick(scenario, **options):
    return fit.coupling(scenario, **({"replicates": 20, "progress": False} | options))


def estimates(result):
    return result.table.set_index("parameter").estimate


@pytest.fixture(scope="module")
def towns(scenario):
    return scenario(SIZES, **TOWNS)


@pytest.fixture(scope="module")
def fitted(towns):
    with pytest.warns(InputWarning, match="Use more --replicates"):
        return quick(towns, **TARGET)


@pytest.fixture
def from_curve(towns, monkeypatch):
    """Fit to made-up runs, whose shares of zeros lie on a logistic curve with a known CCS."""

    def run(ccs, *, extinct=lambda _: 0.0, noise=0.0, **options):
        def trials(_, replicates, *__):
            luck = np.random.default_rng(1).lognormal(0, noise, (replicates, 1))
            for coupling in COUPLINGS:
                shares = 1 / (1 + 19 * (SIZES / (ccs(coupling) * luck)) ** 2)
                yield Trial(coupling, SIZES, shares, extinct(coupling))

        monkeypatch.setattr(coupling_range, "trials", trials)
        monkeypatch.setattr(coupling_range, "_RESAMPLES", 40)
        result = quick(towns, **options)
        result.figure()
        return result

    return run


def power_law(coupling):
    return 3e4 * coupling**-0.3


def inverse(ccs):
    return (np.array(ccs) / 3e4) ** (-1 / 0.3)


def test_fresh_runs_at_the_fitted_couplings_have_the_target_sizes(towns, fitted):
    sweep = {"sweep": {"mobility.coupling": estimates(fitted).tolist()}}
    runs = metarub.Model(towns | sweep).simulate(40, seed=9)
    expected = [TARGET["high"], np.sqrt(TARGET["low"] * TARGET["high"]), TARGET["low"]]
    # The CCS of 20 replicates has these relative standard errors. That of 40 has half the variance.
    errors = np.array([0.078, 0.043, 0.05]) * np.sqrt(1.5)
    assert (np.abs(np.log(metarub.table(runs, "ccs").ccs / expected)) < 3 * errors).all()


@pytest.mark.slow
def test_policies_threads_and_the_scenarios_own_coupling_change_nothing(towns, fitted):
    others = {
        "policies": {"all": {"routine": [{"coverage": 0.9}]}},
        "sweep": {"mobility.coupling": [0, 1], "policies.all.routine.0.coverage": [0.8, 0.9]},
    }
    with pytest.warns(InputWarning) as caught:
        pd.testing.assert_frame_equal(quick(towns | others, workers=3, **TARGET).table, fitted.table)
    assert not any("sweep" in str(each.message) for each in caught)


def test_a_power_law_is_inverted_exactly(from_curve):
    with warnings.catch_warnings(action="error"):
        result = from_curve(power_law)
    assert estimates(result).tolist() == pytest.approx(inverse([1e6, np.sqrt(3.5e11), 3.5e5]), rel=1e-4)
    assert result.settings == {"mobility.coupling": 4.8e-5}


def test_the_interval_is_the_sampling_error_of_a_median(from_curve):
    row = from_curve(power_law, noise=0.2, replicates=400).table.iloc[1]
    error = np.sqrt(np.pi / 2) * 0.2 / np.sqrt(400) / 0.3
    # The bootstrap's estimate of a median's error is itself uncertain by a quarter.
    assert np.log(row.high / row.low) == pytest.approx(2 * 1.96 * error, rel=0.5)


def test_an_answer_that_hangs_on_chance_is_doubted(from_curve):
    with pytest.warns(InputWarning) as caught:
        from_curve(lambda coupling: min(3.5e5, power_law(coupling)), noise=0.3, replicates=50)
    assert any("it is uncertain whether any coupling fits" in str(each.message) for each in caught)


def test_a_ccs_that_levels_off_within_the_target_sets_no_least_coupling(from_curve):
    with pytest.warns(InputWarning, match="weakest coupling that fits is not well defined"):
        result = from_curve(lambda coupling: min(6e5, power_law(coupling)))
    assert estimates(result).least_coupling == 0
    assert estimates(result).most_coupling == pytest.approx(inverse(3.5e5), rel=1e-4)


def test_a_target_that_only_the_peak_reaches_is_found(from_curve):
    result = from_curve(lambda coupling: 2.5e5 if coupling < 1e-4 else power_law(coupling))
    assert estimates(result).least_coupling == 1e-4
    assert estimates(result).most_coupling == pytest.approx(inverse(3.5e5), rel=1e-4)


def test_couplings_at_which_the_nation_dies_out_do_not_count(from_curve):
    with pytest.warns(InputWarning, match="30% of replicates end with no infection"):
        result = from_curve(power_law, extinct=lambda coupling: 0.9 if coupling < 1e-4 else 0.3)
    assert estimates(result).least_coupling == 1e-4


def test_a_target_is_cut_to_the_sizes_of_the_regions(from_curve):
    with pytest.warns(InputWarning, match="only a CCS of 1,000,000 to 3,000,000"):
        result = from_curve(lambda coupling: 10 * power_law(coupling), low=1e6, high=5e6)
    assert estimates(result).least_coupling == pytest.approx(inverse(3e5), rel=1e-4)


@pytest.mark.parametrize(
    ("ccs", "options", "words"),
    [
        (lambda c: min(2e5, power_law(c)), {}, "No coupling gives .* the largest CCS is about 200,000"),
        (
            lambda c: 100 * power_law(c),
            {},
            "No coupling gives .* strongest coupling, the CCS is above 1,000,000",
        ),
        (power_law, {"extinct": lambda _: 0.6}, "with every coupling, most replicates end with no infection"),
        (power_law, {"extinct": lambda c: float(c < 0.01)}, "Below 0.01, rubella mostly dies out"),
        (lambda c: 100 * power_law(c), {"low": 4e6, "high": 9e6}, "they have 10,000 to 3,000,000 people"),
    ],
)
def test_when_no_coupling_fits_the_summary_says_why(from_curve, ccs, options, words):
    result = from_curve(ccs, **options)
    assert pd.Series([result.summary]).str.contains(words).item(), result.summary
    assert result.settings == {}
    assert result.table.drop(columns="parameter").isna().all(axis=None)


def test_regions_that_never_fade_out_cannot_show_a_coupling(scenario):
    result = quick(scenario([8e5, 1e6, 2e6]), set={"model.kind": "tsir"})
    assert "is below the smallest" in result.summary
    assert result.settings == {}


def test_a_nation_too_small_for_rubella_is_reported_as_extinct(scenario):
    result = quick(scenario([2e3, 3e3, 4e3], **TOWNS), low=2500, high=3500, replicates=10)
    assert "no infection anywhere" in result.summary


def test_the_fit_says_which_variation_it_leaves_out(scenario):
    varied = scenario(
        [8e5, 1e6, 2e6],
        sweep={"rows": [{"model.kind": "seir"}, {"model.kind": "msirv"}], "disease.r0": [5, 8]},
        uncertainty={"mobility.decay": {"distribution": "uniform", "low": 1, "high": 2}},
    )
    with pytest.warns(InputWarning) as caught:
        quick(varied, set={"model.kind": "tsir"})
    said = " ".join(str(each.message) for each in caught)
    assert "sweep's first value of 'disease.r0'." in said
    assert "uncertainty] for 'mobility.decay'" in said


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"low": 2e6}, "less than high"),
        ({"high": float("nan")}, "high is nan"),
        ({"replicates": 1}, "replicates is 1"),
        ({"workers": 0}, "workers is 0"),
        ({"set": {"model.noise": "none"}}, "deterministic"),
        ({"set": {"mobility.coupling": 0.1}}, "what this fit estimates"),
    ],
)
def test_bad_options_are_refused(towns, options, words):
    with pytest.raises(InputError, match=words):
        quick(towns, **options)


def test_regions_of_one_size_are_refused(scenario):
    with pytest.raises(InputError, match="at least 3 sizes"):
        quick(scenario([1e6] * 4))


@pytest.mark.slow
def test_the_command_saves_settings_that_a_scenario_takes(cli, towns, fitted, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "towns.toml").write_text(tomlkit.dumps(towns | {"disease": {"r0": 9}}))
    options = "--low", TARGET["low"], "--high", TARGET["high"], "--replicates", 20, "--set", "disease.r0=5"
    outcome = cli("fit", "coupling", "towns.toml", *options)
    folder = tmp_path / "runs/towns-coupling-fit"
    assert outcome.code == 0
    assert fitted.summary in outcome.err
    assert (folder / "diagnostic.png").exists()
    saved = tomllib.loads((folder / "settings.toml").read_text())
    assert saved == {"mobility": {"coupling": pytest.approx(estimates(fitted).coupling, rel=0.05)}}
