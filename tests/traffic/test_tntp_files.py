"""TNTP files as people save them, and as they get them wrong."""

import gzip
import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gramian as gm
from gramian.formats.tntp import read_positions
from gramian.traffic import assign, read
from tests.formats.mutations import other_bytes, other_words, repeatable

NET = """\
<NUMBER OF ZONES> 2
<NUMBER OF NODES> 4
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 4
<END OF METADATA>

~\tinit\tterm\tcapacity\tlength\ttime\tb\tpower\tspeed\ttoll\ttype\t;
\t1\t3\t900\t1.5\t2\t0.15\t4\t50\t0\t1\t;
\t3\t4\t800\t2.5\t3\t0.25\t1.5\t50\t20\t1\t;
\t4\t2\t700\t3.5\t0\t0\t0\t50\t0\t1\t;
\t2\t1\t600\t4.5\t5\t1\t1\t50\t0\t1\t;
"""
TRIPS = """\
<NUMBER OF ZONES> 2
<TOTAL OD FLOW> 1250.5
<END OF METADATA>

Origin 1
    1 :   50.0;    2 : 1000.5;

Origin 2
    1 :  200.0;
"""
EXPECTED = {
    "tail": [1, 3, 4, 2],
    "head": [3, 4, 2, 1],
    "capacity": [900, 800, 700, 600],
    "free_flow_time": [2, 3, 0, 5],
    "demand": [[50, 1000.5], [200, 0]],
    "b": [0.15, 0.25, 0, 1],
    "power": [4, 1.5, 0, 1],
    "length": [1.5, 2.5, 3.5, 4.5],
    "toll": [0, 20, 0, 0],
    "zones": [1, 2],
    "first_thru_node": 3,
    "toll_weight": 0,
    "distance_weight": 0,
}


@pytest.fixture
def saved(tmp_path):
    def save(net=NET, trips=TRIPS):
        paths = tmp_path / "net.tntp", tmp_path / "trips.tntp"
        for path, content in zip(paths, (net, trips), strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return paths

    return save


def figures(network):
    return {name: np.asarray(value).tolist() for name, value in vars(network).items()}


FORMS = {
    "plain": lambda text: text,
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: f"~ Zürich\n{text}".encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "spaces": lambda text: text.replace("\t", "   "),
    "tabs": lambda text: re.sub(" +", "\t", text),
    "no-break spaces": lambda text: text.replace("\t", "\xa0"),
    "no-break spaces in tags": lambda text: text.replace("> ", ">\xa0"),
    "a title": lambda text: f"Origin and destination survey\n# Exported: 2022-01-21\n\n{text}",
    "touching semicolons": lambda text: text.replace("\t;", ";").replace(" :  ", ":"),
    "no semicolons": lambda text: text.replace(";", " ").rstrip(),
    "commas for colons": lambda text: text.replace(":", ","),
    "comments": lambda text: text.replace("\n", " ~ Origin 7 : 3;\n"),
    "lower case": str.lower,
    "padded by a spreadsheet": lambda text: text.replace("\n", "\t\t\t\n"),
    "no end of metadata": lambda text: text.replace("<END OF METADATA>", ""),
    "other tags": lambda text: f"<ORIGINAL HEADER>~ Tail Head ;\n<AUTHOR> Someone\n{text}",
    "bare heading": lambda text: text.replace("~", ""),
    "exponents": lambda text: text.replace("900", "9e+002").replace("1250.5", "1.2505E+003"),
    "origin and entries in one line": lambda text: re.sub(r"(Origin \d)\n", r"\1 ", text),
    "a rounded total": lambda text: text.replace("1250.5", "1250"),
    "a total between zones": lambda text: text.replace("1250.5", "1200.5"),
    "entries that add up": lambda text: text.replace("200.0;", "150; 1 : 50;"),
    "no counts": lambda text: re.sub("<(NUMBER|TOTAL).*", "", text),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_the_same(saved, form):
    assert figures(read(*saved(FORMS[form](NET), FORMS[form](TRIPS)))) == EXPECTED


@pytest.mark.parametrize("declared", [4, 40], ids=["the count", "the highest"])
def test_node_numbers_may_skip(saved, declared):
    net = NET.replace("\t3\t4\t8", "\t3\t40\t8").replace("\t4\t2\t7", "\t40\t2\t7")
    network = read(*saved(net.replace("NODES> 4", f"NODES> {declared}")))
    assert network.head.tolist() == [3, 40, 2, 1]
    assert assign(network).flow.tolist() == [1000.5, 1000.5, 1000.5, 200]


def test_zone_numbers_may_skip_too(saved):
    net = (
        "<NUMBER OF ZONES> 2\n<END OF METADATA>\n1 4 9 1 1 0.15 4 0 0 1;\n4 1 9 1 1 0.15 4 0 0 1;\n"
    )
    trips = TRIPS.replace("2 :", "4 :").replace("Origin 2", "Origin 4")
    network = read(*saved(net, trips))
    assert (network.zones.tolist(), network.demand[0, 1]) == ([1, 4], 1000.5)
    with pytest.raises(gm.FormatError, match="zone 4 is unknown: <NUMBER OF ZONES> is 2"):
        read(*saved(trips=trips))


def with_map_ids(saved, count, trips, nodes=(501, 640, 900, 950)):
    ring = zip(nodes, [*nodes[1:], nodes[0]], strict=True)
    links = "".join(f"{tail} {head} 9 1 1 0.15 4 0 0 1;\n" for tail, head in ring)
    return read(*saved(f"<NUMBER OF ZONES> {count}\n<END OF METADATA>\n{links}", trips))


BOTH_WAYS = "Origin 501\n640 : 1;\nOrigin 640\n501 : 2;\n"


@pytest.mark.parametrize(
    ("count", "trips", "line", "words"),
    [
        (2, BOTH_WAYS + "900 : 6;", 5, "zone 900 only receives trips.*name 3 zones.* is 2"),
        (2, BOTH_WAYS + "950 : 1; 900 : 6;", 5, r"zone 900 only receives trips \(likewise 950\)"),
        (2, BOTH_WAYS + "Origin 900\n501 : 6;", 5, "zone 900 only sends trips"),
        (2, BOTH_WAYS + "641 : 6;", 5, "zone 641 is unknown: no link has that node"),
        (3, BOTH_WAYS + "2 : 6;", 5, "zone 2 is unknown: no link has that node"),
        (1, BOTH_WAYS, 1, "<NUMBER OF ZONES> is 1, but the trips name 2 zones"),
    ],
)
def test_among_map_ids_the_zone_at_fault_is_blamed(saved, count, trips, line, words):
    with pytest.raises(gm.FormatError, match=words) as caught:
        with_map_ids(saved, count, trips)
    assert caught.value.line == line


def test_a_zone_with_a_map_id_may_have_no_trips(saved):
    assert with_map_ids(saved, 3, BOTH_WAYS).zones.tolist() == [501, 640]


def test_a_numbered_zone_without_links_is_not_blamed_for_a_slip(saved):
    with pytest.raises(gm.FormatError, match="zone 7 is unknown: <NUMBER OF ZONES> is 3"):
        with_map_ids(saved, 3, "Origin 1\n2 : 0; 3 : 1; 7 : 1;", nodes=(1, 3, 7))


def test_columns_after_the_power_may_be_missing(saved):
    network = read(*saved(re.sub(r"\t50\t\d+\t1\t;", "", NET)))
    assert figures(network) == EXPECTED | {"toll": [0] * 4}


def test_a_table_without_trips(saved):
    network = read(*saved(trips="<NUMBER OF ZONES> 2\n<TOTAL OD FLOW> 0\n"))
    assert network.demand.tolist() == [[0, 0], [0, 0]]


def test_weights_in_the_headers(saved):
    net = f"<TOLL FACTOR> 0.1\n<DISTANCE FACTOR> 0.2\n{NET}"
    network = read(*saved(net, f"<TOLL FACTOR> 0.3\n{TRIPS}"))
    assert (network.toll_weight, network.distance_weight) == (0.3, 0.2)


def test_unused_nodes_at_the_end_draw_a_warning(saved):
    with pytest.warns(UserWarning, match="line 2: <NUMBER OF NODES> is 5, but no link has a node"):
        read(*saved(NET.replace("NODES> 4", "NODES> 5")))


@pytest.mark.parametrize(
    ("file", "old", "new", "line", "words"),
    [
        ("net", "800", "0", 9, "capacity is 0 on the link from node 3 to node 4"),
        ("net", "700", "-700", 10, "capacity is -700"),
        ("net", "\t5\t1", "\t-5\t1", 11, "free_flow_time is -5"),
        ("net", "\t3\t4\t8", "\t0\t4\t8", 9, "node 0 is unknown: the nodes are 1 to 4"),
        ("net", "\t3\t4\t8", "\t3\t9\t8", 9, "node 9 is unknown: <NUMBER OF NODES> is 4"),
        ("net", "\t3\t4\t8", "\t3\t3.5\t8", 9, "not a whole number"),
        ("net", "LINKS> 4", "LINKS> 5", 4, "<NUMBER OF LINKS> is 5, but the file lists 4"),
        ("net", "LINKS> 4", "LINKS> 3", 4, "the file lists 4"),
        ("net", "LINKS> 4", "LINKS> four", 4, '"four", not a finite number'),
        ("net", "NODES> 4", "NODES> 3", 9, "node 4 is unknown"),
        ("net", "<END", "<NUMBER OF LINKS> 5\n<END", 5, "another value on line 4"),
        ("net", "<END", "<TOLL FACTOR> -1\n<END", 5, "cannot be negative"),
        ("net", "\t2.5", "", 9, "expected a link of 10 fields, got 9"),
        ("net", "2.5", "2,5", 9, "decimal point"),
        ("net", "<NUMBER OF ZONES> 2", '"<NUMBER OF ZONES> 2"', 1, "expected a link"),
        ("net", "800", "8\0", 9, "zero byte"),
        ("net", "800", "nan", 9, "not a finite number"),
        ("net", "800", "1e999", 9, "not a finite number"),
        ("trips", "ZONES> 2", "ZONES> 3", 1, "<NUMBER OF ZONES> is 3, but it is 2 in"),
        ("trips", "1250.5", "1350.5", 2, "the trips add up to 1250.5"),
        ("trips", "2 :", "3 :", 6, "zone 3 is unknown"),
        ("trips", "2 :", "0 :", 6, "zone 0 is unknown"),
        ("trips", "Origin 2", "Origin 99", 8, "zone 99 is unknown"),
        ("trips", "200.0", "-200", 9, "from zone 2 to zone 1 is -200"),
        ("trips", "200.0", "200,5", 9, "decimal point"),
        ("trips", "1250.5", "0e" + "9" * 30, 2, "the trips add up to 1250.5"),
        ("trips", "200.0;", "1e308; 2 : 1e308;", 9, "more than a float can hold"),
        ("trips", "200.0", "", 9, 'expected "zone : trips;"'),
        ("trips", "Origin 1\n", "", 5, 'expected "Origin"'),
        ("trips", "<TOTAL OD FLOW> 1250.5\n<END OF METADATA>", "Origin 1\n2 : 5", 6, "given twice"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_line(saved, file, old, new, line, words):
    texts = {"net": NET, "trips": TRIPS}
    assert texts[file].count(old) == 1
    with pytest.raises(gm.FormatError, match=words) as refusal:
        read(*saved(**texts | {file: texts[file].replace(old, new)}))
    assert refusal.value.path.endswith(f"{file}.tntp")
    assert refusal.value.line == line


@pytest.mark.parametrize(
    ("net", "trips", "words"),
    [
        (TRIPS, NET, "Give the network file first"),
        (NET, NET, "Is this a trip table"),
        (NET, "~ nothing\n", "no trips and no header"),
        (NET[: NET.index("~")], TRIPS, "there are no links"),
        (NET, "", "the file is empty"),
        (b"PK\3\4\0\0\0\xff" * 9, TRIPS, "Give a TNTP network file"),
        (NET.replace("ZONES> 2", "ZONES> 9"), TRIPS.replace("ZONES> 2", "ZONES> 9"), "end at 4"),
    ],
)
def test_the_wrong_files(saved, net, trips, words):
    with pytest.raises(gm.FormatError, match=words):
        read(*saved(net, trips))


@pytest.mark.parametrize("heading", ["", "Node\tX\tY\t;\n", "~ node x y\n"])
def test_node_positions(saved, heading):
    path, _ = saved(f"{heading}1\t-96.5\t43.25\t;\n7 0 1e3 Main;\n")
    assert read_positions(path) == {1: (-96.5, 43.25), 7: (0, 1000)}


@pytest.mark.parametrize("line", ["2 5", "2 5,1 6", "1 0 1"])
def test_a_mistake_in_a_node_file(saved, line):
    with pytest.raises(gm.FormatError, match="line 2"):
        read_positions(saved(f"1 0 0\n{line}\n")[0])


NODES = "Node X Y ;\n1 0 6 ;\n2 -1.5 1e3 ;\n"
WORDS = [
    *("0", "1", "2", "-1", "0.5", "1e308", "1e-320", "1e999", "nan", "9" * 15, "9" * 400),
    *("0e" + "9" * 30, "1e-" + "9" * 30, "Origin", ":", ";", ",", "~", "<", ">", "²", "٣"),
    *("\n<TOLL FACTOR>", "\n<NUMBER OF ZONES>", "\n<TOTAL OD FLOW>"),
]


def damaged(text):
    return other_words(text, WORDS) | other_bytes(
        [text.encode(), gzip.compress(text.encode(), mtime=0)]
    )


@pytest.mark.slow
@settings(repeatable, max_examples=400)
@given(
    st.tuples(damaged(NET), st.just(TRIPS.encode()))
    | st.tuples(st.just(NET.encode()), damaged(TRIPS))
    | st.tuples(damaged(NODES))
)
def test_a_damaged_file_reads_or_is_refused(tmp_path_factory, contents):
    paths = [tmp_path_factory.getbasetemp() / f"damaged{k}.tntp" for k in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        try:
            (read if len(paths) == 2 else read_positions)(*paths)
        except gm.FormatError as error:
            assert error.path in map(str, paths)
            assert error.cause.isprintable()
