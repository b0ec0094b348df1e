import geopandas
import networkx as nx
import numpy as np
import pytest
from pyproj import Geod

from metarub.geo.distances import great_circle_km
from metarub.geo.network import (
    connectivity_index,
    is_remote,
    links_layer,
    network_table,
    strongest_links,
    write_graphml,
)


def gravity(population, lon, lat):
    distance = great_circle_km(lon, lat)
    return distance, population / np.where(distance > 0, distance, np.inf) / 1e6


def test_great_circles_agree_with_pyproj_from_a_metre_to_the_antipodes():
    rng = np.random.default_rng(1)
    lon = np.r_[rng.uniform(-180, 180, 20), 10, 10.00001, -170, 179.9, -179.9]
    lat = np.r_[rng.uniform(-90, 90, 20), 30, 30, -30, 0, 0]
    first, second = np.indices((len(lon), len(lon)))
    metres = Geod(a=6371008.8, f=0).inv(lon[first], lat[first], lon[second], lat[second])[2]
    np.testing.assert_allclose(great_circle_km(lon, lat), metres / 1000, rtol=1e-7)


def test_the_index_is_the_sum_of_gravity_trips_from_a_region():
    distance = np.array([[0, 2, 4], [2, 0, 5], [8, 5, 0]])
    expected = [10 * 20 / 2 + 10 * 40 / 4, 20 * 10 / 2 + 20 * 40 / 5, 40 * 10 / 8 + 40 * 20 / 5]
    assert connectivity_index(np.array([10, 20, 40]), distance) == pytest.approx(expected)


def test_regions_at_one_point_have_a_finite_index():
    distance = great_circle_km(np.array([0, 0, 1]), np.zeros(3))
    assert connectivity_index(np.ones(3), distance) == pytest.approx(2 / distance[0, 2])


def test_the_lowest_quartile_is_remote_and_equals_are_not_parted():
    assert np.flatnonzero(is_remote(np.array([5, 1, 7, 3, 2, 8, 6, 4]))).tolist() == [1, 4]
    assert not is_remote(np.array([0.1 + 0.2, 0.3, 0.1 + 0.2, 0.1 + 0.2])).any()


@pytest.mark.parametrize("links_in_all", [50_000, 0])
def test_two_clusters_are_two_communities_with_their_cities_as_hubs(monkeypatch, links_in_all):
    monkeypatch.setattr("metarub.geo.network._LINKS_IN_ALL", links_in_all)
    lon, lat = np.random.default_rng(1).normal(0, 0.1, (2, 16))
    lon[8:] += 10
    lon[[0, 8, 7]], lat[[0, 8, 7]] = (0, 10, -2), 0
    population = np.full(16, 1e4)
    population[[0, 8]] = 1e6, 2e6
    table = network_table([f"r{at}" for at in range(16)], population, *gravity(population, lon, lat))
    assert table["community"].tolist() == [2] * 8 + [1] * 8
    assert sorted(table.loc[[0, 8], "hub_rank"]) == [1, 2]
    assert table.loc[7, ["remoteness", "remote"]].tolist() == [1, True]
    assert table.loc[8, "remoteness"] == 0


@pytest.mark.parametrize("count", [1, 3])
def test_regions_without_visits_are_each_their_own_community(count, tmp_path):
    names, people, none = list("abc")[:count], np.full(count, 10.0), np.zeros((count, count))
    table, links = (
        network_table(names, people, 1 - np.eye(count), none),
        strongest_links(names, people, none, 5),
    )
    assert table["community"].nunique() == count
    assert table.notna().all(axis=None)
    assert links_layer(links, names, people, people).empty
    write_graphml(tmp_path / "network.graphml", table, links)
    assert list(nx.read_graphml(tmp_path / "network.graphml")) == names


def test_the_strongest_links_are_the_largest_flows_between_different_regions():
    rng = np.random.default_rng(1)
    population, visits = rng.lognormal(9, 2, 30), rng.random((30, 30))
    flows = [(population[i] * visits[i, j], str(i), str(j)) for i, j in np.ndindex(30, 30) if i != j]
    links = strongest_links([str(at) for at in range(30)], population, visits, 12)
    assert list(links[["flow", "from", "to"]].itertuples(index=False)) == sorted(flows, reverse=True)[:12]


def test_the_exports_keep_names_flows_and_the_short_way_round(tmp_path):
    names, population = ["<Suva & co>", "Lau é"], np.array([3e5, 1e4])
    lon, lat = np.array([178.0, -179.0]), np.array([-18.0, -17.0])
    distance, visits = gravity(population, lon, lat)
    links = strongest_links(names, population, visits, 10)
    write_graphml(tmp_path / "network.graphml", network_table(names, population, distance, visits), links)
    graph = nx.read_graphml(tmp_path / "network.graphml")
    assert graph.nodes[names[0]]["population"] == 3e5
    assert graph.edges[names]["weight"] == pytest.approx(3e5 * visits[0, 1])
    links_layer(links, names, lon, lat).to_file(tmp_path / "network.gpkg")
    lines = geopandas.read_file(tmp_path / "network.gpkg").geometry
    assert [line.length for line in lines] == pytest.approx([np.hypot(3, 1)] * 2)
