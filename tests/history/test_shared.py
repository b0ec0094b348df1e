"""`[history]`, which every policy shares."""

import numpy as np
import pytest

import metarub

pytestmark = pytest.mark.filterwarnings("ignore::metarub.InputWarning")
SMOOTH = {"noise": "none"}
CAMPAIGN = {"year": 2023, "ages": [1, 15], "coverage": 0.6}
PAST = {"year": 2014, "ages": [1, 10], "coverage": 0.5}


def test_stated_doses_are_given_under_every_policy(simulate):
    routine = [{"start": 2012, "coverage": 0.4}]
    shared = simulate(
        model=SMOOTH,
        history={"routine": routine, "campaigns": [PAST]},
        policies={"as_now": {}, "more": {"campaigns": [CAMPAIGN]}},
    )
    repeated = simulate(
        model=SMOOTH,
        policies={
            "as_now": {"routine": routine, "campaigns": [PAST]},
            "more": {"routine": routine, "campaigns": [PAST, CAMPAIGN]},
        },
    )
    for name in ("crs", "doses"):
        np.testing.assert_allclose(shared[name], repeated[name], rtol=1e-9)


def test_a_policys_routine_takes_over_from_the_historys(simulate):
    shared = simulate(
        model=SMOOTH,
        history={"routine": [{"start": 2012, "coverage": 0.4}]},
        policies={"better": {"routine": [{"start": 2024, "coverage": 0.6}]}},
    )
    stated = simulate(
        model=SMOOTH, policies={"better": {"routine": [{"coverage": {"2012": 0.4, "2024": 0.6}}]}}
    )
    for name in ("crs", "doses"):
        np.testing.assert_allclose(shared[name], stated[name], rtol=1e-6)


def test_a_file_named_once_is_the_file_named_in_every_policy(simulate, tmp_path):
    rows = "".join(f"MDG,{year},RCV1,WUENIC,{year - 1970}\n" for year in range(2012, 2020))
    (tmp_path / "who.csv").write_text("CODE,YEAR,ANTIGEN,COVERAGE_CATEGORY,COVERAGE\n" + rows)
    files = {"who_coverage": str(tmp_path / "who.csv")}
    policies = {"as_now": {}, "more": {"campaigns": [CAMPAIGN]}}
    shared = simulate(model=SMOOTH, history=files, policies=policies)
    repeated = simulate(model=SMOOTH, policies={name: files | each for name, each in policies.items()})
    np.testing.assert_array_equal(shared.crs, repeated.crs)
    np.testing.assert_allclose(shared.routine_coverage, 0.49)


def test_check_says_when_nobody_was_ever_vaccinated(scenario):
    def told(**sections):
        return " ".join(metarub.check(scenario(**sections)).query("section == 'history'").value)

    assert "nobody was ever vaccinated" in told()
    assert "2014" in told(history={"campaigns": [PAST]}) and "Nobody" not in told(
        history={"campaigns": [PAST]}
    )
