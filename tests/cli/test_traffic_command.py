"""`gramian traffic`."""

import csv
import re
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bench.traffic import OPTIMA, WEIGHTS, files, weight_options
from gramian.cli.progress import LoggedProgress
from gramian.traffic import assign, read
from tests.traffic.roads import EXAMPLES, assert_conserves, link_costs, relative_gap, river

RIVER = "traffic", "river_net.tntp", "river_trips.tntp"


@pytest.fixture(autouse=True)
def _with_a_town(_in_a_folder_with_a_model):
    for path in EXAMPLES.glob("river_*.tntp"):
        shutil.copy(path, path.name)


@pytest.mark.slow("ChicagoSketch")
@pytest.mark.parametrize("name", ["SiouxFalls", "Anaheim", "ChicagoSketch"])
def test_the_written_file_alone_proves_the_equilibrium(gramian, data, name):
    paths = map(str, files(name))
    ran = gramian("traffic", *paths, *weight_options(name), "--gap=1e-10", "--output", "x.tntp")
    assert ran.code == 0
    assert Path("x.tntp").read_text().partition("\n")[0].split() == ["From", "To", "Volume", "Cost"]
    tail, head, flow, cost = np.loadtxt("x.tntp", skiprows=1).T
    network = replace(read(*files(name)), **WEIGHTS.get(name, {}))
    assert np.array_equal([tail, head], [network.tail, network.head])
    assert cost == pytest.approx(link_costs(network, flow), rel=1e-14)
    assert_conserves(network, flow)
    assert 0 <= relative_gap(network, flow, cost) <= 1e-10
    assert float(re.search(r"objective +(\S+)", ran.out)[1]) == pytest.approx(OPTIMA[name], 1e-9)


def test_json_and_csv_hold_the_same_numbers_as_python(gramian):
    ran, expected = gramian(*RIVER, "--json", "--output", "x.csv"), assign(river())
    assert {"status", "flow", "cost", "fun", "gap", "nit", "seconds"} <= set(ran.json)
    assert (ran.code, ran.json["status"], ran.json["fun"]) == (0, "optimal", expected.fun)
    rows = list(csv.DictReader(Path("x.csv").read_text().splitlines()))
    assert [int(row["To"]) for row in rows] == river().head.tolist()
    assert [float(row["Volume"]) for row in rows] == ran.json["flow"] == expected.flow.tolist()
    assert [float(row["Cost"]) for row in rows] == ran.json["cost"] == expected.cost.tolist()
    assert len(ran.err.splitlines()) == 2 + expected.nit


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        (["--toll-weight", "0"], {"toll_weight": 0}),
        (["--distance-weight", "0.5"], {"distance_weight": 0.5}),
        (["--system-optimal"], {"system_optimal": True}),
        (["--method", "feijoo-meyer", "--gap", "1e-2"], {"method": "feijoo-meyer", "gap": 1e-2}),
    ],
)
def test_options_reach_the_assignment(gramian, arguments, options):
    ran = gramian(*RIVER, *arguments, "--json", "--quiet")
    assert (ran.code, ran.err) == (0, "")
    assert ran.json["fun"] == assign(river(), **options).fun != assign(river()).fun


def test_the_summary(gramian):
    lines = gramian(*RIVER).out.splitlines()
    assert lines[0] == "optimal: The relative gap is within 1e-08."
    assert "(4 zones, 14 nodes, 42 links, 6,050 trips)" in lines[2]
    assert lines[9].split()[:2] == ["8", "11"]
    assert len(lines) <= 24


@pytest.mark.parametrize(
    ("limit", "status"), [("--max-iter=1", "iteration_limit"), ("--time-limit=0", "time_limit")]
)
def test_a_limit_still_writes_and_draws(gramian, limit, status):
    ran = gramian(*RIVER, limit, "--json", "--output", "x.tntp", "--plot", "x.svg")
    assert (ran.code, ran.json["status"]) == (1, status)
    assert_conserves(river(), np.loadtxt("x.tntp", skiprows=1)[:, 2])
    assert status in Path("x.svg").read_text()


def test_ctrl_c_reports_and_saves_the_best_flows(gramian, monkeypatch):
    def interrupt(progress, record):
        raise KeyboardInterrupt

    monkeypatch.setattr(LoggedProgress, "add", interrupt)
    ran = gramian(*RIVER, "--output", "x.tntp")
    assert (ran.code, ran.out.split(":")[0]) == (1, "interrupted")
    assert "not proved optimal" in ran.out
    assert_conserves(river(), np.loadtxt("x.tntp", skiprows=1)[:, 2])


@pytest.mark.parametrize(("name", "magic"), [("x.png", b"\x89PNG"), ("x.PDF", b"%PDF")])
def test_picture_formats(gramian, name, magic):
    assert gramian(*RIVER, "--plot", name).code == 0
    assert Path(name).read_bytes().startswith(magic)


def test_the_map_has_the_links_whose_nodes_are_placed(gramian):
    nodes = Path("river_node.tntp")
    nodes.write_text(re.sub(r"\n4\t.*", "", nodes.read_text()))
    ran = gramian(*RIVER, "--plot", "x.svg", "--nodes", nodes.name, "--quiet")
    assert ran.code == 0
    assert "warning: river_node.tntp has no position for node 4." in ran.err
    drawn = re.search(r'<g id="LineCollection_1">(.*?)</g>', Path("x.svg").read_text(), re.DOTALL)
    assert drawn[1].count("<path") == 40


def test_nodes_without_a_plot(gramian):
    ran = gramian(*RIVER, "--nodes", "river_node.tntp", "--quiet")
    assert (ran.code, ran.err.split(" is ")[0]) == (0, "warning: --nodes")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--output", "x.json"], "End it with .tntp or .csv."),
        (["--output", "./river_net.tntp"], "it is the network file"),
        (["--output", "river_trips.tntp"], "it is the trip file"),
        (["--output", "nowhere/x.csv"], "Create its folder first"),
        (["--plot", "x.bmp"], "End it with .png, .svg or .pdf."),
        (["--plot", "nowhere/x.png"], "Create its folder first"),
        (["--plot", "x.png", "--nodes", "missing.tntp"], "missing.tntp: there is no such file"),
        (["--plot", "x.png", "--nodes", "other.tntp"], "places none of the links"),
        (["--method", "simplex"], "Choose from auto, feijoo-meyer"),
        (["--backend", "torch"], "Choose from numpy"),
        (["--gap", "0"], "gap: expected a number above 0"),
        (["--toll-weight", "-1"], "toll_weight: expected"),
    ],
)
def test_a_mistake_is_refused_before_the_first_iteration(gramian, arguments, words):
    Path("other.tntp").write_text("99 0 0\n")
    assert words in gramian(*RIVER, *arguments).refusal


def test_a_bad_file_is_named_with_its_line(gramian):
    net = Path("river_net.tntp")
    net.write_text(net.read_text().replace("9000", "0", 1))
    assert "river_net.tntp, line 13: capacity is 0" in gramian(*RIVER, "--json").refusal


def test_without_matplotlib(gramian, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert "pip install matplotlib" in gramian(*RIVER, "--plot", "x.png").refusal
