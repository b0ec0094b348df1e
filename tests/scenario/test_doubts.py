import pytest

from metarub import InputWarning, table
from metarub.scenario.doubts import doubts
from metarub.scenario.loading import load_scenario

BASE = {"country": "MDG", "time": {"start": 2020, "end": 2030}}
ROUTINE = {"routine": [{"coverage": 0.9}]}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, None),
        ({"time.end": 2110}, "rates of the nearest year"),
        ({"disease.mixing_exponent": 1.02}, "above 1"),
        ({"policies.a.campaigns": [{"year": 2020, "ages": [9, 180], "coverage": 1}]}, "in years"),
        ({"policies": {"past": {"who_coverage": "x"}, "new": ROUTINE}}, "it is missing from 'new'"),
        ({"policies": {"never": {}, "past": {"who_coverage": "x"}}}, None),
    ],
)
def test_only_doubtful_settings_are_doubted(changes, expected):
    found = list(doubts(load_scenario(BASE, changes).first))
    assert [expected in doubt for doubt in found] == [True] * bool(expected)


def test_a_run_passes_its_doubts_on(simulate):
    with pytest.warns(InputWarning, match="above 1"):
        simulate(disease={"mixing_exponent": 1.02})


@pytest.mark.filterwarnings("error::metarub.InputWarning")
def test_a_baseline_that_dies_out_by_chance_is_pointed_out(simulate):
    with pytest.warns(InputWarning, match="dies out without any vaccine"):
        table(simulate([2e4], replicates=10), "burden")
    table(simulate([2e4], replicates=10, mobility={"imports_per_year": 1}), "burden")
    table(simulate([2e6], replicates=10, policies={"none": {}, "routine": ROUTINE}), "averted")
