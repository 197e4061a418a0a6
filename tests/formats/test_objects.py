"""Data from the real pandas, Polars, numpy and NetworkX."""

import collections

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest

import ccm

PROGRAM = """
atom Town { party_size: int = 0, var color: 1..3 = 1 }
atom Shop { stock: int = 0 }
link road: Town -> Town { length: int = 1 }
link sells: Shop -> Town
"""
ROADS = [{"from": "a", "to": "b", "length": 5}, {"from": "b", "to": "c", "length": 7}]
TOWNS = [{"name": "a", "party_size": 4, "color": 1}, {"name": "b", "party_size": 0, "color": 1}]


def load(text=PROGRAM, **data):
    return ccm.loads(text, data=data)


def roads(**columns):
    return pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "length": [5, 7]} | columns)


def renamed():
    return roads().rename(columns={"source": "u", "target": "v"})


ROAD_FORMS = {
    "tuples": lambda: [("a", "b", 5), ("b", "c", 7)],
    "iterator": lambda: iter(ROADS),
    "pandas": roads,
    "polars": lambda: pl.DataFrame(ROADS),
    "named index": lambda: roads().rename_axis("made"),
    "row labels": lambda: renamed().rename_axis("road_id"),
    "id column": lambda: roads().reset_index(),
    "one end as index": lambda: renamed().set_index("u"),
    "multi-index": lambda: roads(note=["x", "y"], by=["z", "z"]).set_index(["source", "target"]),
    "unnamed multi-index": lambda: renamed().set_index(["u", "v"]).rename_axis([None, None]),
    "series": lambda: renamed().set_index(["u", "v"])["length"],
    "record array": lambda: roads()[["length", "target", "source"]].to_records(index=False),
    "named tuples": lambda: roads().itertuples(),
    "unused arrays": lambda: roads(pos=[np.zeros(2), np.ones(2)], tags=[[1], [2]]),
    "directed graph": lambda: nx.DiGraph([("a", "b", {"length": 5}), ("b", "c", {"length": 7})]),
    "twice, once without": lambda: [{"from": "a", "to": "b"}, *ROADS, ROADS[1]],
}


@pytest.mark.parametrize("form", ROAD_FORMS)
def test_links(form):
    assert load(road=ROAD_FORMS[form]()).links["road"] == ROADS


def towns():
    return pd.DataFrame({"name": ["a", "b"], "Party Size": pd.array([4, pd.NA], "Int64")})


def laid_out():
    graph = nx.Graph()
    graph.add_node("a", party_size=4, pos=np.zeros(2))
    graph.add_node("b", pos=np.ones(2))
    return graph


TOWN_FORMS = {
    "missing values": towns,
    "index": lambda: towns().set_index("name"),
    "index and column": lambda: towns().set_index("name", drop=False),
    "multi-index": lambda: towns().set_index(["Party Size", "name"]),
    "polars": lambda: pl.DataFrame({"name": ["a", "b"], "party_size": [4, None]}),
    "record array": lambda: np.array([(4, b"a"), (0, b"b")], [("party_size", int), ("name", "S1")]),
    "other names": lambda: map(
        collections.namedtuple("Row", "town size")._make, [("a", 4), ("b", 0)]
    ),
    "rounding": lambda: [("a", 0.1 * 3 / 0.3 * 4), ("b", 0.1 + 0.2 - 0.3)],
    "graph with a layout": laid_out,
}


@pytest.mark.parametrize("form", TOWN_FORMS)
def test_atoms(form):
    assert load(Town=TOWN_FORMS[form]()).atoms["Town"] == TOWNS


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"road": [*ROADS, ROADS[0] | {"length": 6}]}, r":3:3: column `length`: .* given twice"),
        ({"road": nx.MultiDiGraph([(1, 2, {"length": 1}), (1, 2, {"length": 2})])}, "given twice"),
        ({"road": renamed().rename_axis("made")}, "cannot tell whether the index `made`"),
        ({"road": pd.concat({"x": roads()}, axis=1)}, "several levels of titles"),
        ({"Town": [{"name": "a", "party_size": np.ones(2)}]}, "an array, not one value"),
        ({"Town": pd.concat([towns(), towns()["Party Size"]], axis=1)}, "two columns are headed"),
        ({"Town": towns().set_index(["name", "Party Size"]).rename_axis([None, None])}, "no names"),
        ({"sells": nx.Graph([("s", "a")])}, "which of `s` and `a` is the Shop"),
    ],
)
def test_what_is_doubtful_is_named(data, message):
    with pytest.raises(ccm.Error, match=message):
        load(**data)


def test_an_undirected_graph_links_both_ways():
    links = load(road=nx.Graph([("a", "b", {"length": 5})])).links["road"]
    assert links == [ROADS[0], {"from": "b", "to": "a", "length": 5}]


@pytest.mark.parametrize("marked", [False, True])
def test_a_graph_between_two_types_is_turned_by_their_atoms(marked):
    graph = nx.Graph([("a", "s"), ("t", "b")])
    nx.set_node_attributes(graph, {"s": 9}, "stock")
    if marked:
        nx.set_node_attributes(graph, {"s": 0, "t": 0, "a": 1, "b": 1}, "bipartite")
    memory = load(sells=graph, **({} if marked else {"Town": ["a", "b"]}))
    assert memory.links["sells"] == [{"from": "s", "to": "a"}, {"from": "t", "to": "b"}]
    assert memory.atoms["Shop"] == [{"name": "s", "stock": 9}, {"name": "t", "stock": 0}]


@pytest.mark.parametrize(
    "source",
    ["", 'load Town from "towns.csv"', 'memory { Town { name = "a" } Town { name = "b" } }'],
)
def test_a_graph_given_for_the_link_alone_brings_its_nodes_attributes(here, source):
    (here / "towns.csv").write_text("name\na\nb\n")
    graph = nx.DiGraph([("a", "b")])
    graph.nodes["a"]["Party Size"] = 4
    assert load(PROGRAM + source, road=graph).atoms["Town"] == TOWNS


def test_a_types_own_data_stands_and_the_difference_is_noted():
    graph = nx.DiGraph([("a", "b")])
    graph.nodes["a"]["party_size"] = 9
    graph.add_node("alone")
    memory = load(road=graph, Town=towns())
    assert memory.atoms["Town"] == TOWNS and "`party_size` differs" in memory.notes[0]
    assert [town["name"] for town in load(road=graph).atoms["Town"]] == ["a", "b", "alone"]
