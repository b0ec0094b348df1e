"""Surveys and case series with known parameters, made without the package."""

from typing import NamedTuple

import numpy as np
import pandas as pd

SEASONALITY = 1 + 0.2 * np.cos(2 * np.pi * (np.arange(26) - 4) / 26)


def susceptible_at(ages, young, old):
    exposure = young * (np.clip(ages, 0.5, 13) - 0.5) + old * np.maximum(ages - 13, 0)
    return np.where(ages < 0.5, 0, np.exp(-exposure))


def mean_susceptible(age_from, age_to, young, old):
    ages = age_from + (age_to - age_from) * (np.arange(2000) + 0.5) / 2000
    return susceptible_at(ages, young, old).mean()


def survey(random, young, old, sensitivity, *, tested, edges=range(1, 41)):
    bands = np.array([edges[:-1], edges[1:]]).T
    share = [sensitivity * (1 - mean_susceptible(*band, young, old)) for band in bands]
    ages = [f"{first}-{end - 1}" if end > first + 1 else str(first) for first, end in bands]
    return pd.DataFrame({"age": ages, "tested": tested, "positive": random.binomial(tested, share)})


class Town(NamedTuple):
    population: float
    birth_rate: float
    r0: float
    reporting: float
    transmission_sd: float = 0.1
    reporting_growth: float = 1


MEASLES = Town(3e6, 18, r0=14, reporting=0.5)
RUBELLA = Town(5e6, 35, r0=7, reporting=0.05)
SPARSE = RUBELLA._replace(reporting=0.0005)


def by_month(table):
    edges, steps = np.arange(len(table) * 12 // 26 + 1) * 26 / 12, np.arange(len(table) + 1)
    counts = {
        name: np.diff(np.interp(edges, steps, np.append(0, table[name].cumsum())).round())
        for name in ("cases", "births")
    }
    return pd.DataFrame({"time": table.time[0] + edges[:-1] / 26, **counts, "pop": table["pop"][0]})


def series(random, town, years=20):
    """The table, and the truth. Thirty years pass before it starts, and births vary over decades."""
    rows, susceptible, infections = [], town.population / town.r0, 1000
    for step in range(-30 * 26, years * 26):
        births = town.population * town.birth_rate / 26_000 * (1 + 0.1 * np.sin(step / 80))
        susceptible += births - infections
        reporting = town.reporting * town.reporting_growth ** (max(step, 0) / (years * 26))
        rows.append((1990 + step / 26, random.binomial(infections, reporting), births, susceptible))
        beta = town.r0 * SEASONALITY[step % 26] * random.lognormal(0, town.transmission_sd)
        mean = beta * infections**0.97 * susceptible / town.population
        infections = max(random.negative_binomial(infections, infections / (infections + mean)), 1)
    table = pd.DataFrame(rows[30 * 26 :], columns=["time", "cases", "births", "susceptible"])
    truth = {
        "reporting": town.reporting,
        "mixing_exponent": 0.97,
        "mean_susceptible": table.pop("susceptible").mean(),
        "r0": town.r0,
        **{f"beta_{step + 1}": town.r0 * factor for step, factor in enumerate(SEASONALITY)},
    }
    return table.assign(pop=town.population), pd.Series(truth)
