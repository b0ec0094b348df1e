"""`seir` written plainly: people, not shares; every state of every sex and age; scipy's solver."""

import numpy as np
from scipy.integrate import solve_ivp

S, E, I, R, INFECTED = range(5)  # noqa: E741


def through(people, start, stop, *, hazards, beta, latent, infectious, floor, maternal, visits):
    """People [state, sex, age, region] from one time of the year to another.

    `beta` is [age, age], and `visits` is [from, to] per infection.
    """

    def slopes(_, flat):
        x = flat.reshape(people.shape)
        spreading = x[I].sum(axis=0)
        force = beta @ (spreading + spreading @ visits) / x[:INFECTED].sum(axis=(0, 1, 2)) + floor
        force[0] *= start >= maternal
        new, turning, recovering = force * x[S], x[E] / latent, x[I] / infectious
        change = np.array([-new, new - turning, turning - recovering, recovering, new])
        change[:INFECTED] -= hazards * x[:INFECTED]
        return change.ravel()

    solution = solve_ivp(slopes, (start, stop), people.ravel(), rtol=1e-7, atol=1e-9, t_eval=[stop])
    return solution.y.reshape(people.shape)


def new_year(people, births):
    older = np.zeros(people.shape)
    older[:INFECTED, :, 1:] = people[:INFECTED, :, :-1]
    older[:INFECTED, :, -1] += people[:INFECTED, :, -1]
    older[S, :, 0] = births
    return older


def vaccinate(people, sexes, ages, protected):
    moved = people[S, sexes, ages] * protected
    people[S, sexes, ages] -= moved
    people[R, sexes, ages] += moved
