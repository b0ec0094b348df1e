import numpy as np
import pytest
import tomlkit
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from metarub import InputError, InputWarning
from metarub.scenario.keys import join_key, split_key
from metarub.scenario.loading import load_scenario
from metarub.scenario.settings import Settings
from metarub.scenario.wording import data_sources, describe_policy, stated_settings

BASE = {
    "country": "MDG",
    "time": {"start": 2020, "end": 2021},
    "policies": {
        "none": {},
        "a": {"routine": [{"coverage": 0.5}], "campaigns": [{"year": 2020, "ages": [1, 5], "coverage": 0.5}]},
        "b": {"routine": [{"coverage": 0.6}], "reactive": [{"cases": 5, "ages": [1, 5], "coverage": 0.5}]},
    },
}


def leaves(node, above=()):
    if isinstance(node, dict | list) and node:
        for name, item in node.items() if isinstance(node, dict) else enumerate(node):
            yield join_key([*above, name])
            yield from leaves(item, (*above, name))


KEYS = [
    *leaves(Settings.model_validate(BASE).model_dump()),
    "sweep",
    "uncertainty",
    "sweep.rows",
    "uncertainty.a.b",
]
VALUES = st.recursive(
    st.one_of(st.booleans(), st.integers(-3, 3000), st.floats(), st.text(max_size=4)),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=2),
    max_leaves=4,
)


@given(st.lists(st.tuples(st.sampled_from(KEYS), VALUES), min_size=8, max_size=8))
def test_any_value_at_any_key_is_kept_or_refused_by_name(changes):
    for key, value in changes:
        try:
            settings = load_scenario(BASE, {key: value}).first.model_dump()
        except InputError as error:
            assert str(error).startswith("the scenario") and "is not valid" not in str(error)
            continue
        assert stated_settings(settings) and data_sources(settings)
        assert all(describe_policy(policy).endswith(".") for policy in settings["policies"].values())
        if not isinstance(value, dict | list):
            for part in split_key(key):
                settings = settings[int(part) if isinstance(settings, list) else part]
            assert settings == value and isinstance(settings, bool) == isinstance(value, bool)


@pytest.mark.filterwarnings("ignore::metarub.InputWarning")
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n"]),
    name=st.text("aé ./<=", min_size=1, max_size=6).filter(str.strip),
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path_factory, encoding, newline, name):
    document = BASE | {"policies": {name: BASE["policies"]["a"]}}
    path = tmp_path_factory.getbasetemp() / "saved.toml"
    path.write_text(tomlkit.dumps(document), encoding=encoding, newline=newline)
    assert load_scenario(path).first == Settings.model_validate(document)


@pytest.mark.parametrize("written", [r'"data\regions.csv"', r'"data\\regions.csv"', r"'data\regions.csv'"])
def test_windows_paths_are_read_as_paths(tmp_path, written):
    (tmp_path / "s.toml").write_text(
        f'country = "MDG"\ntime = {{ start = 2020, end = 2021 }}\nregions.file = {written}'
    )
    assert load_scenario(tmp_path / "s.toml").first.regions.file == "data/regions.csv"


def test_a_star_reaches_every_policy_that_has_the_dose():
    scenario = load_scenario(
        BASE | {"sweep": {"policies.*.routine[0].coverage": [0.1, 0.9], "disease": {"r0": [4, 5, 6]}}}
    )
    assert [axis.name for axis in scenario.sweep.axes] == ["policies.all.routine.0.coverage", "disease.r0"]
    settings = scenario.settings((1, 2))
    assert [[dose.coverage for dose in p.routine] for p in settings.policies.values()] == [[], [0.9], [0.9]]
    assert settings.disease.r0 == 6


def test_rows_come_from_a_spreadsheet(tmp_path):
    (tmp_path / "r.csv").write_text(
        "Disease.R0;model.kind;policies.a.campaigns.0.ages\n5,5;tsir;[1, 15]\n8;;\n"
    )
    scenario = load_scenario(BASE | {"sweep": {"rows": str(tmp_path / "r.csv")}})
    found = [scenario.settings(point) for point in scenario.sweep.points()]
    assert [(s.disease.r0, s.model.kind, s.policies["a"].campaigns[0].ages) for s in found] == [
        (5.5, "tsir", [1, 15]),
        (8, "msirv", [1, 5]),
    ]


def test_setting_a_swept_key_fixes_it():
    with pytest.warns(InputWarning, match="no longer varies"):
        scenario = load_scenario(BASE | {"sweep": {"disease.r0": [4, 5]}}, {"disease.r0": 9})
    assert (scenario.sweep.shape, scenario.first.disease.r0) == ((), 9)


def test_setting_a_key_takes_the_place_of_its_rival():
    settings = load_scenario(BASE | {"disease": {"r0": 7}}, {"disease.mean_age_of_infection": 6}).first
    assert "disease.r0" not in stated_settings(settings.model_dump())


@pytest.mark.parametrize(
    ("spread", "expected"),
    [
        ({"distribution": "uniform", "low": 2, "high": 6}, stats.uniform(2, 4)),
        ({"distribution": "triangular", "low": 2, "mode": 3, "high": 6}, stats.triang(0.25, 2, 4)),
        ({"distribution": "normal", "mean": 5, "sd": 2, "low": 3}, stats.truncnorm(-1, np.inf, 5, 2)),
        (
            {"distribution": "lognormal", "mean": 5, "sd": 1},
            stats.lognorm(np.log(1.04) ** 0.5, scale=5 / 1.04**0.5),
        ),
    ],
    ids=lambda value: value["distribution"] if isinstance(value, dict) else "",
)
def test_uncertain_settings_follow_their_distributions(spread, expected):
    uncertainty = load_scenario(BASE | {"uncertainty": {"disease.r0": spread}}).uncertainty
    assert (
        stats.kstest([uncertainty.draw(1, k)["disease.r0"] for k in range(3000)], expected.cdf).pvalue > 0.001
    )


def test_keys_drawn_from_one_file_share_its_row(tmp_path):
    (tmp_path / "d.csv").write_text("r0,m\n" + "".join(f"{n},{n / 10}\n" for n in range(5, 10)))
    columns = {"disease.r0": "r0", "disease.mixing_exponent": "m"}
    spreads = {key: {"file": str(tmp_path / "d.csv"), "column": column} for key, column in columns.items()}
    spreads["disease.r0"]["file"] = f"{tmp_path}/./d.csv"
    uncertainty = load_scenario(BASE | {"uncertainty": spreads}).uncertainty
    assert {tuple(uncertainty.draw(1, k).values()) for k in range(60)} == {(n, n / 10) for n in range(5, 10)}


def test_a_failed_formula_in_a_sweep_s_rows_is_placed(tmp_path):
    (tmp_path / "r.csv").write_text("disease.r0,crs.risk\n5,0.5\n#DIV/0!,0.6\n")
    with pytest.raises(InputError, match=r"r\.csv, line 3, column 'disease\.r0'"):
        load_scenario(BASE | {"sweep": {"rows": str(tmp_path / "r.csv")}})
