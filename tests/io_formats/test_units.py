"""A header's unit counts: the same network in any units costs the same."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import pctli
from pctli import InputError

METRES = {"m": 1, "km": 1000, "ft": 0.3048, "miles": 1609.344, "yd": 0.9144}
WATTS = {"W": 1, "kW": 1e3, "MW": 1e6}
LOCAL = ["kr", "zł", "Kč", "₩", "₽", "₺", "฿", "HUF"]
STYLES = ["{} ({})", "{} [{}]", "{}_{}", "{} in {}", "{}, {}"]


def link(**columns):
    return {"from": ["a"], "to": ["b"]} | {name: [value] for name, value in columns.items()}


def catalogue(capacity="capacity", price="price"):
    return {"name": ["duct"], capacity: [4], price: [3]}


@given(
    st.lists(st.sampled_from(list(METRES)), min_size=4, max_size=4),
    st.lists(st.sampled_from(list(WATTS)), min_size=4, max_size=4),
    st.sampled_from(STYLES),
    st.booleans(),
)
def test_any_mix_of_units_gives_one_network(lengths, powers, style, is_upper):
    def column(name, unit, *values):
        name = style.format(name, unit)
        return {name.upper() if is_upper else name: values}

    length, reach, dig, wire = map(METRES.get, lengths)
    demand, ports, duct, rating = map(WATTS.get, powers)
    edges = link() | column("length", lengths[0], 500 / length)
    edges |= column("max_distance", lengths[1], 600 / reach)
    edges |= column("trench", f"EUR per {lengths[2]}", 40 * dig)
    edges |= column("max_cables", powers[2], 7e6 / duct)
    nodes = {"id": "ab"} | column("demand", powers[0], 0, 3e6 / demand)
    nodes |= column("max_demand", powers[1], 5e6 / ports, None) | column("opening", "kEUR", 2, None)
    types = {"name": ["thin", "thick"]} | column("capacity", powers[3], 2e6 / rating, 4e6 / rating)
    types |= column("price", f"€/{lengths[3]}", 10 * wire, 15 * wire)
    network = pctli.from_edges(edges, nodes, cables=types)
    assert pctli.check(network, pctli.Plan("a", ["ab"])).cost == approx(2000 + 500 * (40 + 15))
    assert network.max_distance / network.length[0] == approx(600 / 500)
    loads = network.max_demand[0], network.max_cables[0], network.catalogue[0].capacity
    assert loads / network.demand[1] == approx([5 / 3, 7 / 3, 2 / 3])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        *((name, 6000) for name in ("cost (EUR/m)", "price [€ / lfm]", "cost_per_m", "eur_per_m")),
        *((name, 6000) for name in ("trenchCostPerM", "Dig cost per metre", "trench (€ m⁻¹)")),
        *((name, 6) for name in ("trench_eur_km", "cost per km (USD)", "trench_cost/km")),
        *((f"trench ({sign}/m)", 6000) for sign in LOCAL),
        ("trench (EUR/100 m)", 60),
        ("trench (2024 EUR per m, excl. VAT)", 6000),
        ("trench ($/ft)", 6000 / 0.3048),
        ("trench (EUR per unit)", 6),
        *((name, 3) for name in ("trench (EUR)", "trench (EUR/link)", "trench (EUR/year)")),
    ],
)
def test_a_price_for_a_length_is_multiplied_by_it(name, expected):
    assert pctli.from_edges(link(length_km=2, **{name: 3})).trench == approx([expected])


@pytest.mark.parametrize("name", ["unit_cost", "rate", "EUR/km asphalt"])
def test_a_named_column_is_a_rate_too_if_its_name_says_so(name):
    assert pctli.from_edges(link(length_km=2, **{name: 3}), columns={"trench": name}).trench == [6]


def test_a_price_for_the_demand_follows_the_demand_s_unit():
    nodes = {"id": "ab", "demand (MW)": [0, 3], "unserved_cost (EUR/kW)": [None, 5]}
    network = pctli.from_edges(link(length_m=500, **{"cable (EUR/kW/km)": 2}), nodes)
    assert (network.cable[0], network.unserved_cost[1]) == approx((1000, 15_000))


@pytest.mark.parametrize(
    ("edge", "node", "options", "cause"),
    [
        ({"length (min)": 1}, {}, {"cables": catalogue(price="price (€/km)")}, "converted"),
        ({"length (blocks)": 1, "max_distance (m)": 1}, {}, {}, "converted"),
        ({"max_distance (m)": 1}, {}, {"cables": catalogue(price="price_per_km")}, "names no unit"),
        ({"max_cables (A)": 1}, {"demand (MW)": 1}, {}, "converted"),
        ({"max_cables (MVA)": 1}, {"demand (MW)": 1}, {}, "converted"),
        ({}, {"demand (homes)": 1}, {"cables": catalogue("capacity (kW)")}, "converted"),
        ({"trench (USD)": 1}, {"opening (EUR)": 1}, {}, "converted"),
        ({"trench": "$5"}, {"opening": "7 €"}, {}, "converted"),
        *(({f"trench ({sign})": 1}, {"opening (EUR)": 1}, {}, "converted") for sign in LOCAL),
        ({"trench (EUR)": "£5"}, {}, {}, "mixes currencies"),
        ({"trench (EUR)": 1}, {"opening (EUR/year)": 1}, {}, "converted"),
        ({"trench (EUR/m²)": 1}, {}, {}, "converted"),
        ({"trench_cost_eur_m": 1}, {}, {}, "price per m, or as million"),
        ({"trench cost (m)": 1}, {}, {}, "price per m, or as million"),
        ({"length (nautical miles)": 1, "max_distance (m)": 1}, {}, {}, "converted"),
        ({}, {"opening (EUR/kW)": 1}, {}, "whole opening cost"),
        ({}, {"demand (kW/km)": 1}, {}, "no demand"),
        ({"cost_per_m": 1}, {}, {"columns": {"length": "cost_per_m"}}, "no length"),
    ],
)
def test_units_that_cannot_be_converted_are_refused(edge, node, options, cause):
    edge = edge if any("length" in name for name in edge) else {"length": 1} | edge
    nodes = {"id": "ab"} | {name: [value, value] for name, value in node.items()}
    with pytest.raises(InputError, match=cause):
        pctli.from_edges(link(**edge), nodes, **options)


#: The signs of one currency each.
SIGNS = [
    ("$", "US$", "USD"),
    ("C$", "CA$"),
    ("A$", "AU$"),
    ("NZ$",),
    ("HK$",),
    ("¥",),
    ("€", "EUR"),
]


@given(st.permutations(SIGNS), st.booleans(), st.data())
def test_two_signs_agree_only_if_they_are_one_currency(signs, is_in_header, data):
    def opening(ours, theirs):
        edge = {f"trench ({ours})": 5} if is_in_header else {"trench": f"{ours}5"}
        nodes = {"id": "ab", "opening": [f"{theirs} 7", None]}
        return pctli.from_edges(link(length=1, **edge), nodes).opening[0]

    first, same, other = (data.draw(st.sampled_from(signs[at])) for at in (0, 0, 1))
    assert opening(first, same) == 7
    with pytest.raises(InputError, match="converted"):
        opening(first, other)


@pytest.mark.parametrize(
    ("name", "cell", "code"),
    [("trench (AUD)", "$4", "AUD"), ("trench (C$)", "$4", "CAD"), ("trench (CNY)", "¥4", "CNY")],
)
def test_a_header_says_which_currency_a_shared_sign_means(name, cell, code):
    nodes = {"id": "ab", f"opening ({code})": [7, None]}
    assert pctli.from_edges(link(length=1, **{name: cell}), nodes).trench == [4]


def test_counts_and_remarks_are_no_clash():
    nodes = {"id": "ab", "demand (homes)": [0, 3], "opening (excl. VAT)": [5, None]}
    edges = link(**{"length (approx.)": 2, "max_cables (fibres)": 8, "trench (EUR)": 1})
    network = pctli.from_edges(edges, nodes)
    assert (network.max_cables[0], network.opening[0], network.trench[0]) == (8, 5, 1)
    for length in ("length (m, approx.)", "length (surveyed 2024)"):
        edges = link(**{length: 2, "max_distance (m)": 9, "trench (CAD)": "$4", "cable_m": 2})
        assert pctli.from_edges(edges).max_distance == 9


@pytest.mark.parametrize("name", ["cost_km", "cost_eur_m"])
def test_a_name_that_may_be_a_length_or_a_price_is_asked_about(name):
    with pytest.raises(InputError, match="a length or a price"):
        pctli.from_edges(link(**{name: 3}))
    assert pctli.from_edges(link(**{name: 3}), columns={"length": name}).length == [3]


def test_a_price_with_no_unit_is_a_whole_cost_and_a_note_says_so():
    network = pctli.from_edges(link(length=2, price=3), columns={"trench": "price"})
    assert network.trench == [3]
    assert "whole trench cost" in " ".join(network.notes)


def test_lengths_with_no_unit_take_it_from_the_coordinates_or_are_metres():
    types = catalogue(price="price (EUR/km)")
    places = {"id": "ab", "lon": [10, 10.01], "lat": [0, 0]}
    for length, price in ((1200, 0.003), (1.2, 3), (4000, 0.0009144)):
        network = pctli.from_edges(link(length=length), places, cables=types)
        assert network.catalogue[0].price == approx(price)
    assert pctli.from_points(places, cables=types).catalogue[0].price == approx(0.003)
    assert pctli.from_edges(link(length=7, **{"trench (EUR/100 m)": 300})).trench == approx([21])
    with pytest.raises(InputError, match="names no unit"):
        pctli.from_edges(link(length=7), cables=types)
    network = pctli.from_edges(link(length=7), cables=types, columns={"length": "length (m)"})
    assert network.catalogue[0].price == approx(0.003)


@pytest.mark.parametrize(
    "text",
    [
        "from,to,length,trench\n,,km,EUR/m\na,b,2,3\n",
        "from;to;length;cost\n-;-;[km];[€/m]\na;b;2;3\n",
        "from,to,length/km,trench (EUR/m)\n,,km,EUR/m\na,b,2,3\n",
    ],
)
def test_a_row_of_units_counts_as_the_header_does(saved, text):
    assert pctli.read(saved(text)).trench == approx([6000])


def test_a_matrix_has_its_unit_in_its_corner(saved):
    for corner in ("km", "distance (km)"):
        path = saved(f"{corner},a,b\na,0,2\nb,2,0\n")
        network = pctli.read(path, cables=catalogue(price="price (EUR/m)"))
        assert network.catalogue[0].price == 3000


def test_clients_and_sites_are_converted_to_the_network_s_units(saved):
    nodes = {"id": "ab", "x (m)": [0, 1000], "y (m)": [0, 0]}
    clients = saved("id,x (km),y (km),demand (MW)\nhome,1,0.1,2\n", "clients.csv")
    sites = saved("id,x (m),y (m),max_demand (kW)\nhub,0,0,5000\n", "sites.csv")
    network = pctli.from_edges(link(length_km=1.3), nodes, clients=clients, sites=sites)
    assert sorted(network.length) == approx([0, 0.1, 1.3])
    assert network.max_demand[network.index["hub"]] == 5


def test_a_word_that_only_resembles_a_unit_takes_no_role():
    points = {"id": "ab", "id_cad": "cd", "x": [0, 1], "y": [0, 0], "MW_peak": [0, 2]}
    network = pctli.from_points(
        points, columns={"demand": "MW_peak"}, cables=catalogue("capacity_kw")
    )
    assert (network.ids, network.catalogue[0].capacity) == (("a", "b"), approx(0.004))


def test_heights_are_converted_to_the_unit_of_x():
    points = {"x (km)": [0, 3], "y (km)": [0, 0], "z (m)": [0, 4000]}
    assert pctli.from_points(points).length == approx([5])
