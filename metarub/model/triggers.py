"""A policy's reactive rules, in steps."""

import numpy as np

from metarub.engines.arrays import Triggers, frozen, padded
from metarub.model.schedule import Schedule


def compile_triggers(schedule: Schedule, years: range, steps: int, regions: int) -> Triggers:
    rules, doses = schedule.policy.reactive, schedule.reactive

    def in_steps(months: list[float]) -> np.ndarray:
        return np.rint(np.array(months) * steps / 12).astype(np.int64)

    thresholds, active = np.empty((len(rules), regions)), np.empty((len(rules), 2), dtype=np.int64)
    for at, (rule, dose) in enumerate(zip(rules, doses, strict=True)):
        thresholds[at] = np.where(dose.coverage > 0, rule.cases or rule.susceptible_share or 0, np.inf)
        active[at] = (np.array([dose.time, (rule.end or years[-1]) + 1]) - years.start) * steps
    return frozen(
        Triggers(
            threshold=padded(thresholds, fill=np.inf),
            reporting=np.array([rule.reporting if rule.cases else 0 for rule in rules], dtype=float),
            window=np.maximum(in_steps([rule.window_months for rule in rules]), 1),
            delay=in_steps([rule.delay_months for rule in rules]),
            cooldown=in_steps([rule.cooldown_months for rule in rules]),
            active=active,
        )
    )
