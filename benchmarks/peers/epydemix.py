"""epydemix with 16 age groups.

It has no space, births or ageing of its own. So regions are its demographic groups, each age group has
its own compartments, and a death is a move to the youngest S.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd
from epydemix import EpiModel, simulate
from epydemix.population import Population

from benchmarks import workload as w

AGES, STEP_DAYS = 16, 365 / 24
AGEING = AGES / 80  # a year

people, x, y = w.country(int(sys.argv[1]))
pull = people / (np.hypot(x[:, None] - x, y[:, None] - y) + np.diag(np.full(len(x), np.inf))) ** w.DECAY
mixing = w.AWAY * pull / pull.sum(axis=1, keepdims=True) + (1 - w.AWAY) * np.eye(len(people))
outliving = (AGEING / (AGEING + w.TURNOVER)) ** np.arange(AGES)
pyramid = -np.diff(outliving, append=0)


def force(params: Any, data: dict[str, Any]) -> np.ndarray:
    prevalence = data["pop"][1::3].sum(axis=0) / data["pop_sizes"]
    season = 1 + w.AMPLITUDE * np.sin(2 * np.pi * data["t"] / 24)
    return w.R0 / STEP_DAYS * season * (mixing @ prevalence) + w.IMPORTS * w.R0 / 365


def run(years: float, seed: int) -> np.ndarray:
    # The default population is the one that needs no download.
    model = EpiModel(
        compartments=[f"{state}{age}" for age in range(AGES) for state in "SIR"], use_default_population=True
    )
    population = Population()
    population.add_population(people, [f"r{at}" for at in range(len(people))])
    population.add_contact_matrix(mixing)
    model.set_population(population)
    model.register_transition_kind("force", force)
    start = {}
    for age, share in enumerate(pyramid):
        model.add_transition(f"S{age}", f"I{age}", "force", None)
        model.add_transition(f"I{age}", f"R{age}", "spontaneous", 20 / STEP_DAYS)  # within the step
        for state in "SR":
            if (state, age) != ("S", 0):
                model.add_transition(f"{state}{age}", "S0", "spontaneous", w.TURNOVER / 365)
            if age + 1 < AGES:
                model.add_transition(f"{state}{age}", f"{state}{age + 1}", "spontaneous", AGEING / 365)
        susceptible, infected = 1 / w.R0, w.TURNOVER / 24 * (1 - 1 / w.R0)
        for state, part in zip("SIR", (susceptible, infected, 1 - susceptible - infected), strict=True):
            start[f"{state}{age}"] = np.rint(people * share * part)
    dates = pd.date_range("2000-01-01", periods=round(years * 24), freq=pd.Timedelta(days=STEP_DAYS)).values
    result = simulate(
        model,
        dt=STEP_DAYS,
        initial_conditions_dict=start,
        simulation_dates=dates,
        rng=seed,
        resample_frequency=None,
        contact_matrices=[{"overall": mixing}] * len(dates),  # by default it copies one for each step
    )
    return sum(result.transitions[f"S{age}_to_I{age}_total"] for age in range(AGES))


w.time_peer(run, people, repeats=1)
