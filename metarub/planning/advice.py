"""From a problem to the plan, the rules of thumb beside it, and the curve of result against budget."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from metarub.ensemble.executors import Executor
from metarub.errors import listing
from metarub.planning.appraisal import Appraisal
from metarub.planning.cheapest import cheapest_plan, require_enough_draws
from metarub.planning.objectives import in_worst_fifth
from metarub.planning.policies import check_options, study_of, with_policies
from metarub.planning.problem import Plan, Problem
from metarub.planning.reasons import holds, reasons
from metarub.planning.saved import SavedImpacts
from metarub.planning.search import Search
from metarub.planning.simulator import Simulated, Simulator
from metarub.scenario.settings import MOST_REPLICATES
from metarub.simulation.model import Model
from metarub.simulation.provenance import provenance
from metarub.simulation.study import Geography

BASE, PLAN, BEST_RULE = "base", "plan", "best rule of thumb"
_MULTIPLES = (0.25, 0.5, 1.5, 2)  # of the budget, for the curve
_TRIED_OF_A_RULE = 2  # options


@dataclass(frozen=True, eq=False)
class Advice:
    problem: Problem
    plan: Plan
    budget: float  # in all; with a stated chance of elimination, what the plan spends
    regions: pd.DataFrame
    reasons: pd.DataFrame  # by region
    years: pd.DataFrame
    comparison: pd.DataFrame  # the base, the plan, and each rule of thumb
    frontier: pd.DataFrame
    plans_tried: int


def prepare_model(problem: Problem) -> tuple[Model, Geography]:
    """Read every file, so that bad input is found before anything is simulated."""
    require_enough_draws(problem)
    model = Model.of(problem.scenario)
    geography = model.set_up(problem.study)
    check_options(problem, model)
    return model, geography


def advise(
    problem: Problem, model: Model, geography: Geography, executor: Executor, folder: Path, *, progress: bool
) -> Advice:
    """`folder` keeps the simulations."""
    world = provenance(study_of(problem, with_policies(problem, {})))["fingerprint"]
    saved = SavedImpacts(folder, [world, problem.scenario.sources.hashes])
    count, settings = problem.study.replicates if problem.study.random else 1, problem.settings
    chains = settings.model.stochastic and settings.mobility.has_imports(problem.scenario.uncertainty.spreads)
    # The check has the replicates that `run` would have. The search has some that no run can reach.
    checker = Simulator(problem, model, executor, saved, range(count), chains, progress)
    searcher = replace(
        checker,
        replicates=range(MOST_REPLICATES, MOST_REPLICATES + count),
        chains=chains and problem.asked.objective == "elimination",
        known={},
    )
    with threadpool_limits(1):
        advice = _advise(Search(problem, searcher, geography), checker, geography)
    saved.forget_other_worlds()
    return advice


def _advise(search: Search, checker: Simulator, geography: Geography) -> Advice:
    problem, limits = search.problem, search.accounts.budget
    if problem.asked.probability:
        plan = cheapest_plan(search)
        limits = search.verdict(plan).spent
    rules = _rules(search, limits)
    if not problem.asked.probability:
        search.improve(limits)
    curve = _curve(search, limits)
    if not problem.asked.probability:
        plan = _best(search, limits)
    plan = _without_idle_options(search, plan)
    curve[1] = {PLAN: plan, BEST_RULE: min(rules.values(), key=lambda rule: search.verdict(rule).score)}
    curve[0] = dict.fromkeys(curve[1], problem.nothing)

    compared = {BASE: problem.nothing, PLAN: plan, **rules}
    wanted: list[Simulated] = [*compared.values(), *(each for at in curve.values() for each in at.values())]
    checker.run(
        [*wanted, *filter(None, [problem.asked.no_worse_than])], "Checking the plan with new simulations"
    )
    appraisal = Appraisal(checker, geography.world.connectivity)
    comparison = [
        {"approach": name, "option": appraisal.sole_option(each) if name in rules else ""}
        | {"share_of_coverage": each.share, **appraisal.results(each), **appraisal.gain(plan, each)}
        for name, each in compared.items()
    ]
    frontier = [
        {"budget": multiple * limits.sum(), "approach": name, **appraisal.results(each)}
        for multiple in sorted(curve)
        for name, each in curve[multiple].items()
    ]
    why = reasons(search, plan).iloc[problem.area_of].reset_index(drop=True)
    return Advice(
        problem,
        plan,
        float(limits.sum()),
        appraisal.by_region(plan).assign(holds=holds(search, plan, limits)[problem.area_of]),
        why.assign(worst_off=in_worst_fifth(checker[problem.nothing]) > 0),
        appraisal.by_year(plan),
        pd.DataFrame(comparison),
        pd.DataFrame(frontier),
        len(search.simulator.known),
    )


def _rules(search: Search, limits: np.ndarray) -> dict[str, Plan]:
    """Each with the option that suits it best. The search may start from any of them."""
    ranked = search.rules.plans(limits, search.objective)
    hopeful = {name: [plan for _, plan in plans[:_TRIED_OF_A_RULE]] for name, plans in ranked.items()}
    search.simulator.run((plan for plans in hopeful.values() for plan in plans), "Rules of thumb")
    return {name: _best_rule(search, plans, limits) for name, plans in hopeful.items()}


def _best_rule(search: Search, plans: list[Plan], limits: np.ndarray) -> Plan:
    fitting = (plan for plan in plans if search.fits(plan, limits))
    return min(fitting, key=lambda plan: search.verdict(plan).score, default=search.problem.everywhere(0))


def _curve(search: Search, limits: np.ndarray) -> dict[float, dict[str, Plan]]:
    """By multiple of the budget. These plans use the prices that are known, with no rounds of their own."""
    budgets, hopeful = {multiple: multiple * limits for multiple in _MULTIPLES}, {}
    search.propose([search.alone, search.latest], list(budgets.values()), "Other budgets")
    for multiple, budget in budgets.items():
        ranked = sorted(
            {each for plans in search.rules.plans(budget, search.objective).values() for each in plans}
        )
        hopeful[multiple] = [plan for _, plan in ranked[:_TRIED_OF_A_RULE]]
    search.simulator.run((plan for plans in hopeful.values() for plan in plans), "Other budgets: rules")
    return {
        multiple: {PLAN: plan, BEST_RULE: _best_rule(search, hopeful[multiple], budget)}
        for multiple, budget in budgets.items()
        if (plan := search.best(budget)) and not search.verdict(plan).harm.any()
    }


def _best(search: Search, limits: np.ndarray) -> Plan:
    problem, plan = search.problem, search.best(limits)
    error = problem.scenario.sources.error
    if plan is None:
        raise error(
            "no plan was found that stays within optimise.budget. Raise it, or shorten the list in "
            "optimise.fixed."
        )
    if len(harmed := np.flatnonzero(search.verdict(plan).harm)):
        names = listing(problem.study.regions.names[at] for at in harmed)
        relax = " or optimise.fixed" if problem.asked.fixed else ""
        raise error(
            f"no plan was found that meets optimise.no_worse_than: in the best plan, {names} would have more "
            f"CRS than under {problem.asked.no_worse_than!r}. Raise the budget, or relax that key{relax}."
        )
    return plan


def _without_idle_options(search: Search, plan: Plan) -> Plan:
    """A probe may be the best plan, and may give an area an option that adds no dose there."""
    offered = search.choices.offered[np.arange(len(plan.choices)), plan.choices]
    tidy = Plan.of(np.where(offered, plan.choices, 0))
    search.simulator.run([tidy], "The plan")
    return tidy
