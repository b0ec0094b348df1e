"""Transmission that differs by age, sex, place and year, against next-generation matrices built here."""

import numpy as np
import pytest

import metarub
from metarub import InputError, InputWarning
from metarub.engines import msirv
from metarub.engines.arrays import Span
from metarub.engines.state import for_policy, new_state
from metarub.model.ages import BANDS, EDGES
from metarub.simulation.outcomes import Outcomes

pytestmark = pytest.mark.filterwarnings("ignore::metarub.InputWarning", "error::RuntimeWarning")
KINDS = pytest.mark.parametrize("kind", ["msirv", "tsir"])
EXACT = {"noise": "none"}
LINEAR = {"seasonal_amplitude": 0, "mixing_exponent": 1}
ADULTS = np.outer(BANDS >= 20, BANDS >= 20)
BRIEF = {"start": 2020, "end": 2023, "burn_in": 1}
GIRLS = {"start": 1985, "age_months": 144, "sex": "female", "coverage": 0.9}
INFANTS = {"start": 2012, "age_months": 12, "coverage": 0.7}


def leading(matrix):
    values, vectors = np.linalg.eig(matrix)
    vector = np.abs(vectors[:, values.real.argmax()])
    return values.real.max(), vector / vector.sum()


def pack_of(document):
    model = metarub.Model(document)
    return model.pack(model.scenario.first)


@pytest.fixture(scope="module")
def beta(scenario):
    """Scaled to an R0, for a population [group], from the country's matrix as no setting has changed it."""
    surveyed = pack_of(scenario()).first.world.mixing.contacts

    def scaled(r0, people, adult_contacts=1):
        contacts = surveyed * np.where(ADULTS, adult_contacts, 1)
        return r0 * contacts / leading(people[:, None] * contacts)[0]

    return scaled


def by_sex(beta, own_sex):
    """The women's groups, and then the men's."""
    own, other = (beta * np.where(ADULTS, 2 * share, 1) for share in (own_sex, 1 - own_sex))
    return np.block([[own, other], [other, own]])


def test_adult_contacts_keep_r0_and_give_the_r_e_of_their_matrix(scenario, beta):
    document = scenario(model=EXACT, time=BRIEF, disease={"r0": 3, "adult_contacts": 4})
    run, people = metarub.Model(document).simulate(), pack_of(document).first.world.people[1, :, 0]
    susceptible = run.susceptible_by_age.values[0, 0, 0, :, 0]
    ours, unchanged = (leading(susceptible[:, None] * beta(3, people, factor))[0] for factor in (4, 1))
    assert run.r_e.values[0, 0, 0, 0] == pytest.approx(ours, rel=1e-4)
    assert abs(unchanged / ours - 1) > 0.1


def test_with_evidence_adult_contacts_keep_the_forces_of_infection(simulate):
    disease = {"evidence": {"foi_young": 0.1, "foi_old": 0.05}, "seasonal_amplitude": 0, "adult_contacts": 4}
    run = simulate(model=EXACT, time={"start": 2020, "end": 2020, "burn_in": 5}, disease=disease)
    forces = (run.infections_by_age / run.susceptible_by_age).sel(age=[5, 25]).values.ravel()
    np.testing.assert_allclose(forces, [0.1, 0.05], rtol=0.08)


@pytest.mark.parametrize("access", [{}, {"never_reached": 0.1}, {"overlap": "nested"}], ids=str)
@pytest.mark.parametrize("own_sex", [0.2, 0.5, 0.7, 0.95])
def test_the_mens_share_and_r_e_are_those_of_the_two_sex_matrix(scenario, beta, own_sex, access):
    """A trace of infection, where a fifth of men, 4% of women and 2% of children are susceptible."""
    document = scenario(
        [1e7],
        model=EXACT,
        time={"start": 2020, "end": 2021, "burn_in": 0},
        disease={"r0": 7, "adult_contacts": 5, "adult_own_sex": own_sex, **LINEAR},
        policies={"p": {"routine": [GIRLS | {"start": 2020, "coverage": 0.5}], **access}},
    )
    pack = pack_of(document)
    world, p = pack.first.world, pack.vaccinated(0, np.float64)
    everyone, doses = world.population.regional(world.population.rates.pyramid), p.vaccination
    shares = np.where(EDGES[:-1] < 20, 0.02, np.where(doses.female[:, None], 0.04, 0.2))
    susceptible = (doses.layer_share[:, None] * shares)[..., None] * everyone
    state = for_policy(
        new_state(p, np.zeros((len(p.ageing.waning), 1)), susceptible, np.full((16, 1), 1e-4)), p
    )
    # With no births, the children stay immune.
    p = p._replace(demography=p.demography._replace(births=0 * p.demography.births))
    records = msirv.advance(p, state, Span(0, 2))

    women, both = records.susceptible_women[1, :, 0] / 24, records.susceptible[1, :, 0] / 24
    matrix = np.append(women, both - women)[:, None] * by_sex(beta(7, world.people[1, :, 0], 5), own_sex)
    r_e, cases = leading(matrix)
    assert Outcomes(pack, 0, records)["r_e"][0, 1, 0] == pytest.approx(r_e, rel=1e-4)
    assert (records.incidence[41, 0] / records.incidence[30, 0]) ** (1 / 11) == pytest.approx(r_e, rel=0.005)
    men = 1 - records.infections_women[1, :, 0].sum() / records.infections[1, :, 0].sum()
    assert men == pytest.approx(cases[16:].sum(), abs=0.005)


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"policies.p.overlap": "nested"},
        {"policies.p.never_reached": 0.05},
        {"policies.p.overlap": "nested", "pockets.share": 0.2},
        {"mobility.import_ages": [20, 40], "disease.evidence": {"foi_young": 0.1, "foi_old": 0.05}},
    ],
    ids=lambda more: " ".join(more),
)
def test_own_sex_mixing_changes_nothing_while_the_sexes_are_equally_immune(scenario, more):
    each_sex = [{"start": 2017, "age_months": 240, "sex": sex, "coverage": 0.6} for sex in ("female", "male")]
    policies = {"p": {"routine": [INFANTS, *each_sex]}}
    document = scenario(
        [1e6, 2e5], model=EXACT, time=BRIEF, policies=policies, mobility={"imports_per_year": 500}
    )
    model = metarub.Model(document, set=more)
    even, own = (model.simulate(set={"disease.adult_own_sex": share}) for share in (0.5, 0.9))
    for name in ("infections_by_age", "susceptible_women", "crs", "r_e", "infection_age_sum", "immunity"):
        np.testing.assert_allclose(own[name], even[name], rtol=1e-5, err_msg=name)


@pytest.mark.parametrize(
    "more",
    [{}, {"pockets.share": 0.2, "policies.p.overlap": "nested"}, {"policies.p.never_reached": 0.05}],
    ids=str,
)
def test_own_sex_mixing_spares_vaccinated_women_with_noise_as_without(scenario, more):
    disease, policies = {"r0": 2.5, "adult_contacts": 4, **LINEAR}, {"p": {"routine": [GIRLS]}}
    model = metarub.Model(scenario([1e9], time=BRIEF, disease=disease, policies=policies), set=more)

    def womens_share(own_sex, noise):
        run = model.simulate(set={"disease.adult_own_sex": own_sex, "model.noise": noise})
        return float(run.infections_women.sum() / run.infections_by_age.sel(age=slice(15, 40)).sum())

    exact = womens_share(0.9, "none")
    assert exact < 0.95 * womens_share(0.5, "none")
    assert womens_share(0.9, "transmission") == pytest.approx(exact, rel=0.01)  # of millions of cases


def test_a_policy_for_one_sex_keeps_the_baselines_luck_until_its_first_dose(simulate):
    policies = {
        "none": {},
        "women": {"campaigns": [{"year": 2022, "ages": [15, 45], "sex": "female", "coverage": 0.9}]},
    }
    run = simulate([1e8], time=BRIEF, disease={"adult_own_sex": 0.8}, policies=policies)
    none, women = run.infections.values[:, 0, :, 0]
    np.testing.assert_array_equal(women[:2], none[:2])
    np.testing.assert_allclose(run.r_e[1, 0, :2], run.r_e[0, 0, :2], rtol=1e-5)
    assert 0.8 * none[2] < women[2] < none[2]


@pytest.mark.parametrize(("noise", "tolerance"), [("none", 0.02), ("transmission", 0.04)])
def test_importations_infect_the_ages_that_they_meet(scenario, beta, noise, tolerance):
    """R0 is so low that nearly all cases are of the first generation. Each age under 40 has thousands."""
    document = scenario(
        [1e10],
        model={"noise": noise},
        time={"start": 2020, "end": 2020, "burn_in": 0},
        disease={"r0": 0.05, **LINEAR},
        mobility={"imports_per_year": 1e7, "import_ages": [22.5, 35]},
    )
    run, people = metarub.Model(document).simulate(), pack_of(document).first.world.people[0, :, 0]
    matrix = run.susceptible_by_age.values[0, 0, 0] * beta(0.05, people)
    arriving = people * np.select([BANDS == 20, (BANDS == 25) | (BANDS == 30)], [0.5, 1])
    first = matrix @ (1e7 * arriving / arriving.sum())
    expected = np.linalg.solve(np.eye(16) - matrix, first)
    found = run.infections_by_age.values[0, 0, 0, :, 0]
    np.testing.assert_allclose(found[:8], expected[:8], rtol=tolerance)


@KINDS
@pytest.mark.parametrize("year", [2020, 2022])
def test_a_yearly_factor_multiplies_that_years_transmission_and_no_earlier_one(scenario, kind, year):
    """2020 is also the year that the start repeats, with its past vaccination."""
    document = scenario(
        model={"kind": kind, **EXACT},
        time=BRIEF | {"burn_in": 0},
        disease=LINEAR,
        history={"routine": [INFANTS]},
    )
    model, step = metarub.Model(document), 24 * (year - 2020)
    usual, raised = model.simulate(), model.simulate(set={f"disease.yearly_factors.{year}": 1.5})
    ratios = (raised.incidence / usual.incidence).values.ravel()
    np.testing.assert_allclose(ratios[: step + 1], [1] * step + [1.5], rtol=0.003)
    if kind == "tsir":
        r0 = (raised.r_e * raised.population / raised.susceptible).values.ravel()
        np.testing.assert_allclose(r0, np.where(raised.year == year, 7.5, 5), rtol=1e-5)


@KINDS
def test_a_size_exponent_is_the_same_as_a_column_of_r0(simulate, kind):
    sizes = np.array([1e5, 1e6, 1e7])
    r0 = 5 * (sizes / np.prod(sizes ** (sizes / sizes.sum()))) ** 0.1
    regions, rest = {"population": sizes, "own": r0}, {"model": {"kind": kind, **EXACT}, "time": BRIEF}
    by_size, by_column = (
        simulate(regions, disease=disease, pockets={"share": 0.1}, **rest)
        for disease in ({"size_exponent": 0.1}, {"r0": "own"})
    )
    np.testing.assert_allclose(by_size.r0, r0, rtol=1e-6)
    np.testing.assert_allclose(by_size.infections, by_column.infections, rtol=1e-5)


@KINDS
@pytest.mark.parametrize(("memory", "steps"), [({}, 24), ({"variation_months": 1.5}, 3)])
def test_variation_has_its_variance_and_its_memory_in_each_region_apart(simulate, kind, memory, steps):
    """With many importations and little spread, each step's cases show its transmission."""
    sd, regions = 0.3, 16
    run = simulate(
        [1e9] * regions,
        replicates=10,
        model={"kind": kind},
        time={"start": 2020, "end": 2029, "burn_in": 4},
        disease={"r0": 0.2, "variation": sd, **memory, **LINEAR}
        | ({"contacts": "flat"} if kind == "msirv" else {}),
        mobility={"imports_per_year": 1e7, "coupling": 0},
    )
    cases = run.incidence.values[0].astype(float)
    expected = (cases[:, :-1] + 1e7 / 24 / regions) * run.r_e.values[0].repeat(24, axis=1)[:, 1:]
    z = np.log(cases[:, 1:] / expected) / sd
    # 1,600 years hold about 800 independent values, so each of these has a standard error near 0.035.
    assert z.mean() == pytest.approx(0, abs=0.11)
    assert z.var() == pytest.approx(1, abs=0.11)
    for lag in (2, 6, 24, 48):
        assert (z[:, lag:] * z[:, :-lag]).mean() / z.var() == pytest.approx(np.exp(-lag / steps), abs=0.08)
    counting = (1 / cases).mean() / sd**2  # the variance that Poisson cases add to each value
    assert np.diff(z, axis=1).var() / 2 == pytest.approx(1 - np.exp(-1 / steps) + counting, rel=0.03)
    assert (z[..., 1:] * z[..., :-1]).mean() == pytest.approx(0, abs=0.08)


@pytest.mark.parametrize("drawn", [("variation", "size_exponent", "yearly_factors.2019"), ("adult_own_sex",)])
def test_a_replicate_is_the_same_alone_and_in_a_pack(scenario, drawn):
    model = metarub.Model(
        scenario(
            [3e5, 1e5, 2e6],
            time=BRIEF,
            disease={"adult_contacts": 2, "adult_own_sex": 0.7, "variation": 0.2},
            mobility={"imports_per_year": 50, "import_ages": [20, 40]},
            pockets={"share": 0.1},
            policies={"none": {}, "girls": {"routine": [GIRLS | {"start": 2010}], "never_reached": 0.05}},
            uncertainty={
                f"disease.{key}": {"distribution": "uniform", "low": 0.2, "high": 0.6} for key in drawn
            },
        )
    )
    together = model.simulate(4, workers=1)
    alone = {name: np.empty_like(together[name][:, :1]) for name in ("incidence", "crs", "r_e", "immunity")}
    model.fill(model.scenario, (), range(3, 4), alone)
    for name, values in alone.items():
        np.testing.assert_array_equal(values[:, 0], together[name][:, 3], err_msg=name)
    assert (together.infections[:, 2] != together.infections[:, 3]).any()


@pytest.mark.parametrize(
    "disease", [{"evidence": {"foi_young": 0.1, "foi_old": 0.05}}, {"mean_age_of_infection": 9}], ids=str
)
def test_a_later_start_with_the_same_base_year_gives_the_same_years(simulate, disease):
    policy = {"routine": [{"coverage": 0.5}], "reactive": [{"cases": 500, "ages": [1, 5], "coverage": 0.3}]}
    mobility = {"imports_per_million": 20, "import_ages": [10, 40]}
    rest = {"disease": disease, "policies": {"p": policy}, "mobility": mobility, "model": EXACT}
    whole = simulate(time={"start": 2020, "end": 2027, "burn_in": 1}, **rest)
    later = simulate(time={"start": 2024, "end": 2027, "burn_in": 5, "base_year": 2020}, **rest)
    for name in ("population", "doses", "infections", "arrivals"):
        np.testing.assert_allclose(later[name], whole[name].sel(year=later.year), rtol=1e-5, err_msg=name)


def test_a_dose_from_an_earlier_base_year_is_past_vaccination(scenario):
    document = scenario(policies={"p": {"routine": [{"coverage": 0.5}]}})
    for base_year, unvaccinated in ((2019, False), (2020, True)):
        checked = metarub.check(document, set={"time.base_year": base_year})
        assert checked["value"].str.contains("nobody was ever vaccinated").any() == unvaccinated


ANY = {"distribution": "uniform", "low": 0.6, "high": 0.9}


@pytest.mark.parametrize(
    ("sections", "warning"),
    [
        (
            {"disease": {"yearly_factors": {"2017": 2, "2018": 2, "2030": 2}}},
            "no effect in 2017, 2030, because only",
        ),
        ({"uncertainty": {"disease.yearly_factors.2031": ANY}}, "no effect in 2031"),
        ({"disease": {"adult_own_sex": 0.7}}, "no dose is for one sex"),
        ({"uncertainty": {"disease.adult_own_sex": ANY}}, "no dose is for one sex"),
        ({"mobility": {"import_ages": [20, 40]}}, "no infections arrive from abroad"),
        ({"mobility": {"import_ages": [9, 180], "imports_per_year": 1}}, "Ages are in years"),
        ({"disease": {"variation": 0.1}, "model": EXACT}, "the model has no noise"),
        ({"disease": {"adult_contacts": 2}, "model": {"kind": "tsir"}}, "tsir does not use it"),
    ],
)
def test_what_has_no_effect_gets_a_warning(scenario, sections, warning):
    with pytest.warns(InputWarning, match=warning):
        metarub.Model(scenario(**sections))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"disease.variation": 0.1, "model.noise": "full"}, "Remove one of them"),
        ({"disease.adult_own_sex": 70}, "For 70%, write 0.7"),
        ({"disease.yearly_factors": {"next": 2}}, "whole numbers as its keys"),
        ({"mobility.import_ages": [240, 480]}, r"must be \[from, to\] in years"),
        ({"time.base_year": 2017}, "Use a year from 2018 to 2029"),
    ],
)
def test_what_cannot_be_simulated_is_refused(scenario, changes, message):
    with pytest.raises(InputError, match=message):
        metarub.Model(scenario(), set=changes)


@pytest.mark.filterwarnings("error:.*no effect")
def test_check_shows_the_settings_that_the_model_uses(scenario):
    document = scenario(
        disease={"yearly_factors": {"2021": 1.5}, "variation": 0.2},
        mobility={"import_ages": [20, 40]},
        uncertainty={"mobility.imports_per_year": ANY},
    )
    shown = metarub.check(document).set_index("item")["value"]
    assert (shown["disease.yearly_factors"], shown["disease.variation"]) == ('{"2021": 1.5}', "0.2")
    assert "mobility.import_ages" in shown
    with pytest.warns(InputWarning, match="mobility.import_ages has no effect, because tsir"):
        assert "mobility.import_ages" not in set(metarub.check(document, set={"model.kind": "tsir"})["item"])
