"""A plan as a policy, and the scenario that holds such policies."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from metarub.errors import InputError
from metarub.folding import name_key
from metarub.planning.menu import KINDS_OF_DOSE, Document
from metarub.planning.problem import FREE, Plan, Problem
from metarub.scenario.keys import join_key, split_key, with_values
from metarub.scenario.loading import Scenario
from metarub.simulation.model import Model
from metarub.simulation.study import Study


def policy_of(problem: Problem, plan: Plan) -> Document:
    """The base's doses, and then each dose of the options once, with all the regions that get it."""
    base, chosen = _written(problem, problem.base), np.array(plan.choices)[problem.area_of]
    shares = np.where(problem.fixed[problem.area_of] == FREE, plan.share, 1)
    policy = {key: value for key, value in base.items() if key != "description"}
    labels = _labels(problem)
    for kind in KINDS_OF_DOSE:
        given: dict[tuple[str, int], np.ndarray] = {}
        for at, option in enumerate(problem.menu.values()):
            for share in np.unique(shares[chosen == at]).tolist():
                repeats = Counter[str]()
                for dose in option.get(kind, []):
                    own = {key: value for key, value in dose.items() if key != "regions"}
                    text = json.dumps(own if share == 1 else own | {"coverage": own["coverage"] * share})
                    repeats[text] += 1
                    where = (chosen == at) & (shares == share) & _offered(problem, dose)
                    given[text, repeats[text]] = where | given.get((text, repeats[text]), False)
        extra = [
            json.loads(text) | ({} if where.all() else {"regions": labels[where].tolist()})
            for (text, _), where in given.items()
            if where.any()
        ]
        if extra:
            policy[kind] = [*base.get(kind, []), *extra]
    return policy


def kept_policies(problem: Problem) -> dict[str, Document]:
    """The scenario's own that a plan needs. The first may hold the history, and so stays first."""
    names = next(iter(problem.settings.policies)), problem.asked.no_worse_than, problem.base
    return {name: _written(problem, name) for name in names if name is not None}


def with_policies(problem: Problem, policies: Mapping[str, Document]) -> Scenario:
    """With these in place of the policies that a plan does not need."""
    changes: dict[str, Any] = {"policies": kept_policies(problem) | dict(policies), "optimise": None}
    spreads = problem.scenario.uncertainty.spreads
    if any(split_key(key)[0] == "policies" for key in spreads):
        keys = {key: _drawn_key(problem, key) for key in spreads}
        changes["uncertainty"] = {
            new: spreads[old].model_dump(exclude_unset=True) for old, new in keys.items() if new
        }
    return problem.scenario.changed(changes)


def study_of(problem: Problem, scenario: Scenario) -> Study:
    """What could be said of the scenario has been said of the one that it comes from."""
    return replace(problem.study, scenario=scenario, settings={(): scenario.first})


def unused_name(problem: Problem, wanted: str) -> str:
    while wanted in problem.settings.policies:
        wanted += "_"
    return wanted


def check_options(problem: Problem, model: Model) -> None:
    """Read the options' files, and blame any mistake on the option that has it."""
    name, never = unused_name(problem, "option"), problem.settings.policies[problem.base].never_reached
    for option, doses in list(problem.menu.items())[1:]:
        alone = with_policies(problem, {name: doses | {"never_reached": never}})
        try:  # alone it has no past, which a calibration would refuse
            model.set_up(study_of(problem, replace(alone, posterior=None)))
        except InputError as error:
            keys = join_key(["policies", name]), join_key(["optimise", "options", option])
            raise InputError(str(error).replace(*keys)) from None


def _written(problem: Problem, policy: str) -> Document:
    return problem.scenario.document.get("policies", {}).get(policy, {})


def _offered(problem: Problem, dose: Document) -> np.ndarray:
    regions = problem.study.regions
    offered = np.full(len(regions.names), not dose.get("regions"))
    for place in regions.match(dose.get("regions") or [], where="optimise.options"):
        offered[regions.members(place)] = True
    return offered


def _labels(problem: Problem) -> np.ndarray:
    """Names that cannot be taken for a parent's."""
    regions = problem.study.regions
    parents = {name_key(parent) for parent in set(regions.parents) if parent}
    each = zip(regions.names, regions.parents, strict=True)
    return np.array(
        [f"{name} ({up})" if up and name_key(name) in parents else name for name, up in each], object
    )


def _drawn_key(problem: Problem, key: str) -> str | None:
    """What is drawn for the base is drawn for every plan. None if it is for a policy that is left out."""
    section, *path = split_key(key)
    if section != "policies":
        return key
    kept, for_all = kept_policies(problem), join_key([section, "*", *path[1:]])
    if path[0] not in ("*", problem.base):
        return key if path[0] in kept else None

    if problem.scenario.posterior and path[0] != "*":
        raise problem.scenario.sources.error(
            f"[uncertainty] draws {key}, which cannot be uncertain in a plan with a calibration. Move that "
            "dose to [history], or draw vaccine.true_coverage_ratio instead. Then calibrate again."
        )

    def matches(policy: str) -> bool:
        try:
            return bool(with_values({"policies": {policy: kept[policy]}}, {for_all: 0}, ""))
        except InputError:
            return False

    matched = [policy for policy in kept if matches(policy)]
    if problem.base not in matched or (path[0] != "*" and matched[1:]):
        raise problem.scenario.sources.error(
            f"[uncertainty] draws {key}, which cannot be uncertain in a plan. Draw a key that the base "
            f"policy {problem.base!r} has, with * for the policy's name, or draw vaccine.true_coverage_ratio."
        )
    return for_all
