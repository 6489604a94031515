from decimal import Decimal

import pytest
from support import ROOT, close

import rarepipe
from rarepipe.readers.spreadsheet import read_number

CAMPUS = {
    suffix: (ROOT / f"data/networks/campus.{suffix}").read_text("utf-8")
    for suffix in ("csv", "gml", "graphml")
}
CSV = CAMPUS["csv"]
TERMINALS = "Data centre,Hôpital"


@pytest.fixture
def solve(tmp_path):
    def solve(content, suffix="csv", terminals=TERMINALS, **parameters):
        path = tmp_path / f"net.{suffix}"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return rarepipe.exact(path, parameters, terminals=terminals).exact

    return solve


@pytest.mark.parametrize(
    ("content", "suffix"),
    [
        (CAMPUS["gml"], "gml"),
        (CAMPUS["gml"].replace("ô", "&#244;").replace("Halls", "Physics"), "GML"),
        (CAMPUS["graphml"].encode("utf-16"), "graphml"),
        (CSV.encode("utf-8-sig"), "csv"),
        (CSV.encode("cp1252"), "csv"),
        (b"# \xff\n" + CSV.replace("Data c", "Data\xa0c", 1).encode(), "csv"),
        (CSV.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"), "txt"),
        (CSV.replace(",", ";").replace(".", ","), "csv"),
        ("sep=;\n" + CSV.replace(",", ";"), "csv"),
        ("Campus links, 2026,\n,,\n" + CSV.replace("\n", "\n\n"), "csv"),
        (CSV.replace("source,target,failure_probability", "From, TO ,Failure Probability"), "csv"),
        (CSV.replace("0.0002", "0.02%") + "Halls,Halls,0.5\n", "csv"),
    ],
    ids=lambda value: value if len(value) < 8 else "",
)
def test_every_form_gives_the_same_value(solve, content, suffix):
    assert solve(content, suffix) == close(solve(CSV), 1e-13)


def test_parallel_links_and_the_ways_to_give_a_probability(solve):
    assert solve("# comment\n1 2\n1\t2\n", "edges", "1,2", eps=0.1) == close(0.01, 1e-14)
    assert solve("source,target,a,b\n1,2,3,2\n1,2,,\n", "csv", "1,2", eps=0.1) == close(3e-3, 1e-14)
    assert solve("source,target,reliability\n1,2,0.99999999999999999999", "csv", "1,2") == 1e-20
    assert solve("source,target,Availability (%)\n1,2,99.9", "csv", "1,2") == 1e-3
    assert solve("1 2 0.9", "txt", "1,2", reliability_column="column_3") == 0.1
    assert solve("source,target,p\n1,2,0.9", "csv", "1,2", failure_column="p") == 0.9


@pytest.mark.parametrize(
    ("content", "suffix", "message"),
    [
        (CSV.replace("failure_probability", "probability"), "csv", "unclear whether probability"),
        ("1 2 0.9\n2 3 0.8", "txt", "unclear whether column_3"),
        (CSV.replace("source,target", "site,peer"), "csv", "csv:1: is .* a header"),
        (CSV.replace("0.0005", "1.5"), "csv", r"csv:4: .* outside \[0, 1\]"),
        (CSV.replace("0.0005", "low"), "csv", "csv:4: 'low' is not a number"),
        (CSV.replace("0.0005", "0,0005"), "csv", "csv:4: 4 cells"),
        (CSV.replace("0.0005", ""), "csv", "csv:4: this link has no failure probability"),
        (CSV[:-9], "csv", "csv:10: .*cut short"),
        (
            CSV.replace("Hôpital", "Hopital"),
            "csv",
            "unknown node 'Hôpital'; did you mean 'Hopital'",
        ),
        ("", "csv", "no links"),
        (CSV.replace("Physics,Data", "Physics,DATA"), "csv", "csv:4: is 'DATA centre' the node"),
        (CAMPUS["gml"][:300], "gml", r"gml:\d+:\d+: the file is cut short"),
        (
            CAMPUS["gml"].replace("target 5", "target 9"),
            "gml",
            "gml:15: .*'9', which is not a node",
        ),
        (CAMPUS["gml"].replace("Halls", "Hôpital"), "gml", "2 nodes are called 'Hôpital'"),
        (CAMPUS["gml"].replace("graph [", "graph [ directed 1"), "gml", "directed"),
        (CAMPUS["graphml"][:700], "graphml", r"graphml:\d+: the file is cut short"),
        (
            '<!DOCTYPE g [<!ENTITY a "b">]><graphml>&a;</graphml>',
            "graphml",
            "entities are not expanded",
        ),
    ],
    ids=lambda value: value if len(value) < 8 else "",
)
def test_refusals(solve, content, suffix, message):
    with pytest.raises(rarepipe.InputError, match=message):
        solve(content, suffix)


@pytest.mark.parametrize(
    ("cell", "delimiter", "value"),
    [
        ("1,5E-3", ";", "0.0015"),
        ("1.234,5", ";", "1234.5"),
        ("1,000,000", ",", "1e6"),
        ("8 760", ",", "8760"),
        ("1,250", ";", "1.25"),
    ],
)
def test_numbers(cell, delimiter, value):
    assert read_number(cell, delimiter) == Decimal(value)


@pytest.mark.parametrize(("cell", "delimiter"), [("8,760", ","), ("8.760", ";")])
def test_ambiguous_numbers_are_refused(cell, delimiter):
    with pytest.raises(rarepipe.InputError, match="ambiguous"):
        read_number(cell, delimiter)
