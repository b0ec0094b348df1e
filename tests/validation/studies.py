"""The three studies' examples, run with POLYMOD's diaries and laid beside the published tables."""

import warnings
from contextlib import ExitStack
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import metarub
from metarub.engines.arrays import frozen
from metarub.locations import GEODATA
from metarub.model import mixing, world
from metarub.model.ages import BANDS, band_of

HORIZONS = [10, 20, 30]
COVERAGE = "policies.*.routine.0.coverage"
SCENARIOS = ["none", "routine", "one_campaign", "two_campaigns", "regular_campaigns", "school_dose"]

# Departures from the recipe, made to find the causes of gaps. `_departed` has the others.
_SETTINGS = {
    "own pyramid": {"disease.contacts_country": None},
    "full efficacy": {"vaccine.infant_curve": False},
    "exponent per class": {"disease.exponent_per_class": True},
    "no diaries": {"disease.diaries": None},
    "own matrix": {"disease.diaries": None, "disease.contacts_country": None},
    "chance": {"model.noise": "transmission", "run.replicates": 20},
}


def published(name):
    table = pd.read_csv(GEODATA / "published" / f"{name}.csv")
    return table.assign(region=table["state"] + " " + table["area"]) if "state" in table else table


def paired(ours, theirs, keys):
    """Every published row. A column of both gets the suffix `_published` on the paper's side."""
    both = theirs.merge(ours, on=keys, suffixes=("_published", ""), validate="one_to_one")
    assert len(both) == len(theirs)
    return both


def rank_correlation(table, column):
    return table[column].corr(table[f"{column}_published"], method="spearman")


def quotient(table, column):
    return table[column] / table[f"{column}_published"]


def within_a_quarter(table, column):
    return (quotient(table, column) - 1).abs() <= 0.25


def median_difference(table, column):
    return (table[column] - table[f"{column}_published"]).abs().median()


def beside(table, keys, *columns):
    return table[[*keys, *(name for column in columns for name in (column, f"{column}_published"))]]


def missed(reason):
    return pytest.mark.xfail(strict=True, raises=AssertionError, reason=f"{reason}")


def show(title, table):
    print(f"\n\n{title}\n{pd.DataFrame(table).round(3).to_string(index=False, na_rep='')}")


class Studies:
    """Each method takes the names of departures. A run is made once."""

    def __init__(self, reference_data, scratch):
        self._diaries, self._scratch = reference_data / "polymod", scratch

    def madagascar(self, name, *departures, **options):
        return self._table("madagascar-deterministic", {"disease.r0": [5]}, departures, name, **options)

    def madagascar_ratios(self, *departures):
        """A row for each region and each of the four policies in the paper's table."""
        theirs = published("madagascar_crs_r0_5").merge(published("madagascar_coverage"))
        theirs = pd.wide_to_long(theirs, ["ratio", "worse_years"], "region", "policy", "_", r"\w+")
        theirs = theirs.reset_index().rename(columns={"ratio": "crs_ratio"})
        early = theirs["policy"].str.endswith("2015")
        theirs["coverage"] = theirs["coverage_early_2015"].where(early, theirs["coverage_2014"])
        theirs["campaigns"] = theirs["policy"].str.startswith("campaigns")
        both = paired(self.madagascar("averted", *departures, by="region"), theirs, ["region", "policy"])
        return both.sort_values(["campaigns", "coverage"])

    def madagascar_routine(self, *departures):
        return self.madagascar_ratios(*departures).query("not campaigns")

    def madagascar_campaigns(self, *departures):
        return self.madagascar_ratios(*departures).query("campaigns")

    def madagascar_burden(self, *departures):
        ours = self.madagascar("burden", *departures, by="region").query("policy == 'none'")
        return paired(ours, published("madagascar_crs_r0_5"), ["region"])

    def madagascar_mean_age(self, *departures):
        return self.madagascar("age", *departures).set_index("policy")["mean_age"]["none"]

    def south_africa(self, name, *departures, **options):
        sweep = {
            "disease.r0": [7.9],
            COVERAGE: published("south_africa_averted")["routine_coverage"].unique(),
        }
        table = self._table("south-africa", sweep, departures, name, **options)
        scenario = table["policy"].map(SCENARIOS.index) + 1
        return table.assign(scenario=scenario).rename(columns={COVERAGE: "routine_coverage"})

    def south_africa_averted(self, *departures):
        """A row for each of the paper's 120 cells."""
        keys = ["scenario", "routine_coverage"]
        theirs = published("south_africa_averted").rename(columns=lambda name: name.replace("0y", "0"))
        theirs = pd.wide_to_long(theirs, ["crs", "dalys"], keys, "horizon", "_").add_suffix("_averted")
        ours = self.south_africa("averted", *departures, horizon=HORIZONS)
        return paired(ours, theirs.reset_index(), [*keys, "horizon"])

    def south_africa_unvaccinated(self, *departures):
        """The paper's is the most that any policy averts, which is all but the first weeks' cases."""
        most = (
            self.south_africa_averted()
            .groupby("horizon")[["crs_averted_published", "dalys_averted_published"]]
            .max()
        )
        ours = self.south_africa("burden", *departures, horizon=HORIZONS)
        theirs = most.set_axis(["crs", "dalys"], axis=1).reset_index()
        return paired(ours.query("scenario == 1 and routine_coverage == 0.6"), theirs, ["horizon"])

    def india(self, name, *departures, **options):
        table = self._table("india", {"disease.r0": [5, 7, 11]}, departures, name, **options)
        return table.rename(columns={"disease.r0": "r0"})

    def india_in_2016(self, *departures):
        ours = self.india("burden", *departures, by=["year", "region"])
        theirs = published("india_crs_2016").rename(columns={"crs_cases": "crs"})
        return paired(ours.query("r0 == 5 and policy == 'private' and year == 2016"), theirs, ["region"])

    def india_outbreaks(self, *departures):
        ours = self.india("outbreak", *departures, by="region", since=2017).query("policy == 'public'")
        ours = ours.assign(outbreak=np.where(ours["probability"] == 1, "yes", "no"))
        return paired(ours, published("india_outbreaks"), ["region", "r0"]).sort_values(["r0", "region"])

    def _table(self, example, sweep, departures, name, **options):
        store = self._scratch / f"{'+'.join([example, *departures])}.zarr"
        if not store.exists():
            changes = {"sweep": sweep, "disease.diaries": self._diaries, "run.by_age": False}
            changes["disease.contacts_country"] = "GBR"
            with ExitStack() as patches:
                for departure in departures:
                    changes |= self._departed(departure, patches)
                metarub.run(example, store, set=changes, progress=False)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "With a mixing exponent below 1", metarub.InputWarning)
            return metarub.table(store, name, **options)

    def _departed(self, departure, patches):
        """The settings to change, with any patch in place."""
        if departure == "fixed beta":
            patches.enter_context(mock.patch.object(world, "unit_mixing", _first_years_beta))
            return {}
        if departure == "raw contacts":
            matrix = _raw_contacts(self._diaries)
            patches.enter_context(mock.patch.object(world, "mixing_matrix", return_value=matrix))
            return {}
        if departure == "equal sizes":
            areas = self._scratch / "areas.csv"
            pd.read_csv(GEODATA / "india" / "areas.csv").assign(population=1e7).to_csv(areas, index=False)
            return {"regions.file": areas}
        return _SETTINGS[departure]


def _first_years_beta(*arguments):
    """R0 then holds in the first year alone, and drifts as the pyramid changes."""
    yearly = mixing.unit_mixing(*arguments)
    fixed = yearly.scale.copy()
    fixed[:] = fixed[0]
    return frozen(yearly._replace(scale=fixed))


def _raw_contacts(folder):
    """The density of pairs of ages, smoothed over 3 years, and divided by neither participants nor people."""
    met = pd.read_csv(folder / "gb_contacts.csv").merge(pd.read_csv(folder / "gb_participants.csv"))
    guessed = (met["cnt_age_est_min"] + met["cnt_age_est_max"]) / 2
    pairs = pd.concat([met["part_age_exact"], met["cnt_age_exact"].fillna(guessed)], axis=1).dropna()
    bounds = np.arange(0.0, 80, 2)
    own, theirs = (norm.pdf(bounds[:, None] + 1, ages, 3) for ages in pairs.to_numpy().T)
    groups = np.union1d(BANDS, bounds)
    band = band_of(groups, bounds)
    return groups, (own @ theirs.T + theirs @ own.T)[np.ix_(band, band)]
