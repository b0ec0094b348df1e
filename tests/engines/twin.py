"""The studies' own form of `msirv`: one vector of 5 x 321 states, and transition matrices."""

import numpy as np
from scipy import sparse

M, S, I, R, V = range(5)  # noqa: E741
LOWER = np.concatenate([np.arange(240) / 12, np.arange(20, 101)])
WIDTH = np.append(np.diff(LOWER), np.inf)
CLASSES = len(LOWER)


def efficacy(months):
    return np.where(months < 12, np.minimum(0.97, 1 / (1 + np.exp(0.912 - 0.325 * months))), 0.97)


def within_classes(chances):
    """The matrix for moves between states, from {(from, to): chance by class}."""
    blocks = [[None] * 5 for _ in range(5)]
    staying = np.ones((5, CLASSES))
    for (origin, target), chance in chances.items():
        blocks[target][origin] = sparse.diags(chance * np.ones(CLASSES))
        staying[origin] -= chance
    for state in range(5):
        blocks[state][state] = sparse.diags(staying[state])
    return sparse.bmat(blocks, format="csr")


def demography(hazards, routine):
    """Survive, then stay or move up. `routine` is coverage by the age in months at which it is given."""
    moving, surviving = 1 / (24 * WIDTH), 1 - hazards / 24
    stay = sparse.kron(sparse.eye(5), sparse.diags(surviving * (1 - moving)))
    move = sparse.kron(sparse.eye(5), sparse.diags((surviving * moving)[:-1], -1))
    protected = np.zeros(CLASSES)
    for months, coverage in routine.items():
        protected[months] = coverage * efficacy(months)
    waning = 1 - np.exp(-0.95 / 2)
    return within_classes({(M, S): waning, (I, R): 1}) @ (stay + within_classes({(S, V): protected}) @ move)


def campaign(ages, coverage):
    reached = (ages[0] - 1e-9 <= LOWER) & (ages[1] - 1e-9 > LOWER)
    return within_classes({(S, V): reached * coverage * efficacy(np.rint(LOWER * 12))})


def run(people, *, birth_rates, hazards, beta, routine, campaigns, gamma, per_class):
    """`people` is [state, class], `beta` [year, class, class]. Returns people [step, state, class]."""
    history = []
    for year, birth_rate in enumerate(birth_rates):
        ageing = demography(hazards[year], routine)
        for step in range(24):
            infectious, births = people[I], birth_rate / 24 * people.sum()
            vector = people.ravel()
            if (year, step) in campaigns:
                vector = campaign(*campaigns[year, step]) @ vector
            people = (ageing @ vector).reshape(5, CLASSES)
            people[M, 0] += births
            sources = infectious**gamma if per_class else infectious * infectious.sum() ** (gamma - 1)
            season = 1 + 0.15 * np.cos(2 * np.pi * step / 24)
            phi = 1 - np.exp(-season * beta[year] @ sources / people.sum())
            people[I] = people[S] * phi
            people[S] -= people[I]
            history.append(people)
    return np.array(history)
