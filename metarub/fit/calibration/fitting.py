"""From a scenario with `[observed]` to draws from the posterior, each with its state."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from metarub.ensemble.executors import Executor
from metarub.fit.calibration.checks import compare
from metarub.fit.calibration.journal import Journal
from metarub.fit.calibration.priors import priors_of
from metarub.fit.calibration.result import Calibration, problems_of, summary_of
from metarub.fit.calibration.sampler import CHAINS, Effort, FilterRun, Sampled, sample_posterior
from metarub.fit.calibration.trials import DRAWS_CHECKED, Ending, Filter, in_parallel
from metarub.progress import progress_bar
from metarub.scenario.posterior import Posterior
from metarub.scenario.settings import Settings
from metarub.simulation.calibrated import shapes_the_past
from metarub.simulation.model import Model
from metarub.version import __version__

_FEWEST_PARTICLES, _MOST_PARTICLES = 32, 1024
_MOST_CELLS = 2048  # particles x regions, up to which more particles are worth their time
_PRIOR_DRAWS = 2000
_TAILS = 0.5, 0.025, 0.975


def filter_for(model: Model, settings: Settings) -> Filter:
    """Reads the data, and refuses a scenario that cannot be calibrated."""
    scenario, given, rules = model.scenario, settings.observed, settings.model.rules
    sources = scenario.sources
    if not (given.cases or given.serology):
        raise sources.error(
            'there are no data to calibrate to. Add [observed], with cases = "FILE" or serology = "FILE".'
        )
    if not rules.can_be_random or settings.model.noise == "full":
        raise sources.error(
            "a calibration needs the fast engine, which is the default model. Remove model.kind and "
            "model.noise."
        )
    for key in (key for axis in scenario.sweep.axes for key in axis.labels()):
        if shapes_the_past(key, settings) or key.startswith("observed"):
            raise sources.error(
                f"[sweep] changes {key}, but a calibration cannot have a sweep. To estimate it, move it to "
                "[uncertainty]."
            )
    evidence = settings.disease.evidence
    own = [evidence] if isinstance(evidence, str) else evidence if isinstance(evidence, list) else []
    for written in given.files("serology"):
        if sources.path(written).resolve() in {sources.path(each).resolve() for each in own}:
            raise sources.error(
                f"{written} is in disease.evidence too, and would count twice. Keep it in only one of the "
                "two places."
            )
    rows = (data := model.data(settings)).rows
    by_age = (rows["age_from"] > 0) | (rows["age_to"] < np.inf) | (rows["sex"] != "all")
    if by_age.any() and not rules.reads("disease.contacts"):
        raise sources.error(
            f"the data are by age or sex, but the model {settings.model.kind} has no ages or sexes. Remove "
            "model.kind."
        )
    if not (priors := priors_of(scenario, settings, data)).names:
        raise sources.error(
            "there is nothing to estimate. Add the unknown settings to [uncertainty], each with its range."
        )
    return Filter(model, priors, settings.run.seed)


def effort_for(
    settings: Settings, regions: int, draws: int, evaluations: int, particles: int | None
) -> Effort:
    if not settings.model.stochastic:
        return Effort(draws, evaluations, 1, 1)
    most = 2 ** int(np.log2(np.clip(_MOST_CELLS / regions, _FEWEST_PARTICLES, _MOST_PARTICLES)))
    return Effort(draws, evaluations, particles or _FEWEST_PARTICLES, particles or most)


def calibrated(
    shared: Filter, effort: Effort, executor: Executor, folder: Path, *, overwrite: bool, progress: bool
) -> Calibration:
    def evaluate(trials: list[FilterRun]) -> np.ndarray:
        return np.array(in_parallel(executor, shared, Filter.log_likelihood, trials))

    journal = Journal(folder, _fingerprint(shared, effort), evaluate, overwrite=overwrite)
    with progress_bar("Calibrating (%)", 100, show=progress) as advance, threadpool_limits(1):
        watch = _watcher(advance, effort)
        sampled = sample_posterior(journal.evaluate, len(shared.priors.names), effort, shared.seed, watch)
    # The chains take turns, so that the first few draws stand for them all.
    order = np.arange(len(sampled.trials)).reshape(CHAINS, -1).T.ravel()
    with progress_bar("States at the end of the data", len(order), show=progress) as advance:
        numbered = [(number, sampled.trials[at]) for number, at in enumerate(order)]
        endings = in_parallel(executor, shared, Filter.ending, numbered, advance)
    return _result(shared, sampled, order, endings, folder)


def _fingerprint(shared: Filter, effort: Effort) -> str:
    """Of all that the likelihood depends on."""
    settings, scenario = shared.settings({}), shared.model.scenario
    dumped = settings.model_dump(mode="json")
    shaping = {key: value for key, value in dumped.items() if shapes_the_past(key, settings)}
    first_policy = next(iter(dumped["policies"].values())) | {"description": ""}
    priors = [shared.priors.values(np.full(len(shared.priors.names), at)) for at in (-1.0, 0.0, 1.0)]
    parts = shaping, dumped["time"], dumped["observed"], first_policy, np.array(priors, np.float32).tolist()
    how = shared.priors.names, shared.seed, effort.particles, effort.most_particles, __version__
    return hashlib.sha256(
        json.dumps([parts, how, scenario.sources.hashes], sort_keys=True).encode()
    ).hexdigest()


def _watcher(advance: Callable[[int], None], effort: Effort) -> Callable[[Sampled], None]:
    """The search counts for a third, by the log of the power that it has reached."""
    shown = 0

    def watch(sampled: Sampled) -> None:
        nonlocal shown
        done = 33 * max(1 + float(np.log10(sampled.reached)) / 4, 0.0)
        done += 67 * min(sampled.effective / effort.draws, 1) * (sampled.reached == 1)
        now = max(shown, int(done), min(100 * sampled.evaluations // effort.evaluations, 100))
        advance(now - shown)
        shown = now

    return watch


def _result(
    shared: Filter, sampled: Sampled, order: np.ndarray, endings: list[Ending], folder: Path
) -> Calibration:
    priors, settings = shared.priors, shared.settings({})
    data, normals = shared.model.data(settings), sampled.normals
    draws = pd.DataFrame(map(priors.values, normals), columns=priors.names)
    from_prior = np.random.default_rng(0).standard_normal((_PRIOR_DRAWS, len(priors.names)))
    prior_draws = pd.DataFrame(map(priors.values, from_prior), columns=priors.names)
    table = pd.concat([draws.quantile(_TAILS).T, prior_draws.quantile(_TAILS).T], axis=1)
    table.columns = ["estimate", "low", "high", "prior_estimate", "prior_low", "prior_high"]
    rows, agreements = compare(data.rows, np.array([each.scores for each in endings[:DRAWS_CHECKED]]))
    problems, last_year = problems_of(sampled, agreements), settings.time.first + data.years - 1
    summary = summary_of(data.rows)

    offsets = (normals[order] - np.median(normals, axis=0)) / (normals.std(axis=0) + 1e-12)
    central = int((offsets**2).sum(axis=1).argmin())
    values = endings[central].draw.values
    own = {key: value for key, value in values.items() if key in shared.model.scenario.uncertainty.spreads}
    past = shared.model.past(shared.settings(own), last_year)
    posterior = Posterior(
        tuple(each.draw for each in endings), central, last_year, not problems, summary, past
    )
    chain, draw = np.divmod(np.arange(len(draws)), len(draws) // CHAINS)
    return Calibration(
        table=table.assign(r_hat=sampled.r_hat).rename_axis("parameter").reset_index(),
        draws=pd.concat([pd.DataFrame({"chain": chain, "draw": draw}), draws], axis=1),
        infections=_infections(endings, shared.model.world(settings).groups, last_year),
        problems=problems,
        summary=summary,
        folder=folder,
        _rows=rows,
        _agreements=agreements,
        _sampled=sampled,
        _prior_draws=prior_draws,
        _posterior=posterior,
    )


def _infections(endings: list[Ending], groups: np.ndarray, last_year: int) -> pd.DataFrame:
    everyone, women = np.moveaxis(np.array([each.infections for each in endings]), 2, 0)
    counts = {
        "infections": everyone.sum(axis=-1),
        "female": women.sum(axis=-1),
        "aged_20_or_more": everyone[..., groups >= 20].sum(axis=-1),
        "women_15_to_44": women[..., (groups >= 15) & (groups < 45)].sum(axis=-1),
    }
    columns = {"year": np.arange(last_year + 1 - everyone.shape[1], last_year + 1)}
    for name, values in counts.items():
        low, high = np.quantile(values, _TAILS[1:], axis=0)
        columns |= {name: values.mean(axis=0), f"{name}_low": low, f"{name}_high": high}
    return pd.DataFrame(columns)
