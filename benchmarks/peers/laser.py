"""laser-measles' biweekly model, which has no ages. It records infections in memory."""

import sys

import numpy as np
import polars as pl
from laser.measles import create_component
from laser.measles.base import BasePhase
from laser.measles.biweekly import components
from laser.measles.biweekly.model import Model
from laser.measles.biweekly.params import Params
from laser.measles.mixing.gravity import GravityMixing, GravityParams

from benchmarks import workload as w

people, x, y = w.country(int(sys.argv[1]))
names = [f"r{at}" for at in range(len(people))]
patches = pl.DataFrame(
    {"id": names, "pop": people, "lat": y / w.KM_PER_DEGREE, "lon": x / w.KM_PER_DEGREE, "mcv1": 0 * x}
)


def run(years: float, seed: int) -> np.ndarray:
    infected = np.zeros((round(years * 26), len(people)), np.int32)

    class Record(BasePhase):
        def __call__(self, model: Model, tick: int) -> None:
            infected[tick] = model.patches.states.I

        def _initialize(self, model: Model) -> None:
            pass

    mixer, rate = GravityMixing(params=GravityParams(k=w.AWAY, c=w.DECAY)), 1000 * w.TURNOVER
    processes = {
        "VitalDynamics": {"crude_birth_rate": rate, "crude_death_rate": rate},
        "InitializeEquilibriumStates": {"R0": w.R0},
        "ImportationPressure": {"crude_importation_rate": 1000 * w.IMPORTS},
        "Infection": {"beta": w.R0 * 26 / 365, "seasonality": w.AMPLITUDE, "mixer": mixer},
    }
    model = Model(patches, Params(num_ticks=len(infected), seed=seed, show_progress=False, verbose=False))
    model.components = [
        *(
            create_component(
                getattr(components, f"{name}Process"), getattr(components, f"{name}Params")(**values)
            )
            for name, values in processes.items()
        ),
        Record,
    ]
    model.run()
    return infected.sum(axis=1)


w.time_peer(run, people, repeats=7)
