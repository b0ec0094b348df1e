import pytest

from metarub.errors import suggestion

VALID = """\
country = "MDG"
[time]
start = 2020
end = 2022
[regions]
file = "regions.csv"
[policies.a]
routine = [{ start = 2020, coverage = 0.5 }]
"""
REGIONS = "name,population,lon,lat,reach\nNorth,50000,47,-15,0.4\nSouth,90000,46,-24,0.6\n"


@pytest.fixture
def refusal(cli, tmp_path, monkeypatch):
    """The one message with which `run` refuses the valid files after these changes."""

    def run(old="", new="", *options, regions=REGIONS):
        monkeypatch.chdir(tmp_path)
        assert old in VALID
        (tmp_path / "s.toml").write_text(VALID.replace(old, new) if old else VALID + new)
        (tmp_path / "regions.csv").write_text(regions)
        outcome = cli("run", "s.toml", *options)
        assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1), outcome.err
        assert not (tmp_path / "runs").exists()
        return outcome.err

    return run


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("end =", "ennd =", "s.toml: time.ennd is not a setting. Did you mean 'end'?"),
        ("[regions]", "[region]", "Did you mean 'regions'?"),
        ("coverage", "coverge", "policies.a.routine.0.coverge is not a setting. Did you mean 'coverage'?"),
        ("end = 2022", "end = 2022\ncoupling = 0.1", "It belongs under [mobility]"),
        ("0.5", "77", "policies.a.routine.0.coverage = 77 must be a share from 0 to 1. For 77%, write 0.77."),
        ("0.5", '"77%"', "Write coverage = 0.77, without quotes"),
        ("0.5", "77%", "Write a share"),
        ("", "[optimise]\nbudget = 4 000 000", "or as 4_000_000"),
        ("", "[policies.Rattrapage large]", "with spaces or accents in quotes"),
        ("", '[sweep]\n"vaccine.efficacy" = [0,6, 0,7]', "Write decimals with a point"),
        ("0.5", "true", "must be a share from 0 to 1, a column"),
        ("0.5", "nan", "coverage = NaN must be"),
        ("0.5", "{ 2020 = 50 }", "For 50%, write 0.5"),
        ("0.5", '"reech"', "is not a column of the regions in regions.csv. Did you mean 'reach'?"),
        ("0.5", '"coverage.csv"', "coverage.csv: there is no such file"),
        ("0.5", '0.5, regions = ["Nort"]', "Did you mean 'North'?"),
        ("0.5", "0.5, hubs = { count = 3, coverage = 1 }", "only 2 regions"),
        ("0.5", "0.5, end = 2010", "ends in 2010, before it starts"),
        ("0.5", "0.5, age_distribution = { 9 = 0.5 }", "adds up to 0.5"),
        ('"MDG"', '"Madagascar"', "Did you mean 'MDG'"),
        ('"MDG"', '"XXX"', "'XXX' is not the ISO3 code"),
        ('"MDG"', "\u201cMDG\u201d", "straight quotes"),
        ('country = "MDG"', "", "country is missing"),
        ("regions.csv", "region.csv", "regions.file: region.csv: there is no such file. Did you mean"),
        ("2022", "2019", "ends in 2019, before it starts in 2020"),
        ("2022", '"2022"', 'time.end = "2022" must be a whole number'),
        ("", "[time]\nburn_in = 1", "put its keys together"),
        (
            "",
            '[uncertainty]\n"crs.risk" = { distribution = "normal", mean = 0.95, sd = 0.02 }',
            "1. A large run",
        ),
        (
            "",
            "[disease]\nmean_age_of_infection = 7\n[uncertainty]\n"
            '"disease.r0" = { distribution = "uniform", low = 4, high = 6 }',
            "would replace mean_age_of_infection",
        ),
        ("", "never_reached = 0.6", "impossible with never_reached"),
        (
            "",
            "campaigns = [{ year = 2020, ages = [5, 1], coverage = 1 }]",
            "ages = [5, 1] must be [from, to]",
        ),
        ("", "reactive = [{ ages = [1, 5], coverage = 1 }]", "has no trigger"),
        ("", "[demography]\nbirth_rate = 0.035", "Write 35."),
        ("", "[disease]\nr0 = -1", "disease.r0 = -1 must be"),
        ("", "[disease]\nr0 = 5\nmean_age_of_infection = 7", "sets both r0 and mean_age_of_infection"),
        ("", "[disease]\nexponent_per_class = true", 'needs model.noise = "none" or "full"'),
        ("", '[disease]\ncontacts = "falt"', '"country", "flat" or a file'),
        ("", '[model]\nkind = "sir"', "must be 'msirv', 'tsir' or 'seir'"),
        ("", '[sweep]\n"disease.r0" = 5', "must be a list"),
        ("", '[sweep]\n"disease.ro" = [5]', "Did you mean 'r0'?"),
        ("", '[sweep]\n"policies.a.routine.0.coverage" = [0.5, 80]', "For 80%, write 0.8"),
        ("", '[sweep]\n"policies.b.routine.0.coverage" = [0.5]', "there is no policy 'b'"),
        ("", '[sweep]\n"policies.*.campaigns.0.coverage" = [0.5]', "matches nothing"),
        ("", '[sweep]\n"time.end" = [2022, 2023]', "cannot vary within one store"),
        ("", '[uncertainty]\n"disease.r0" = { distribution = "normal", mean = 5 }', "takes mean and sd"),
        ("", '[uncertainty]\n"disease.r0" = { distribution = "normal", mean = 5, sd = 3 }', "disease.r0 = -"),
    ],
)
def test_a_bad_scenario_gets_one_message_with_the_mend(refusal, old, new, expected):
    assert expected in refusal(old, new)


def test_bad_regions_are_named_with_their_place(refusal):
    assert "regions.csv, line 3, column 'population': '-90000'" in refusal(regions=REGIONS.replace("9", "-9"))
    assert "there is no column 'population'" in refusal(regions=REGIONS.replace("population", "people"))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["--set", "disease.r0"], "Write KEY=VALUE"),
        (["--set", "disease.rr0=5"], "Did you mean 'r0'?"),
        (["--set", "time.start.x=5"], "single value"),
        (["--replicates", "0"], "run.replicates = 0 must be at least 1"),
    ],
)
def test_bad_options_are_refused_too(refusal, options, expected):
    assert expected in refusal("", "", *options)


def test_an_unknown_example_gets_the_near_one(cli):
    assert "Did you mean 'madagascar'?" in cli("run", "madagaskar").err


def test_a_name_inside_a_longer_one_is_suggested():
    assert (
        suggestion("Ville de N\u2019Djaména", ["BATHA", "N'DJAMENA", "LAC"]) == 'Did you mean "N\'DJAMENA"?'
    )
