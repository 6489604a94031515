import math
from fractions import Fraction

import pytest
from support import close, pairs, reference, write_model

import rarepipe


@reference("reference/exact_mean_time.csv")
def test_reference_values(row):
    question = (row["model"], pairs(row["parameters"]))
    assert rarepipe.exact(*question).exact == close(float(row["p"]), 1e-10)
    mean = rarepipe.exact(*question, measure="mean_time").exact
    assert mean == close(float(row["mean_time"]), 1e-10)


@pytest.mark.parametrize(("lam", "size"), [("1/10", 50), ("1/10", 299), ("9/10", 500), ("3", 40)])
def test_queue_against_rational_arithmetic(lam, size):
    rate, passage, total = Fraction(lam), Fraction(0), Fraction(0)
    for _ in range(size):
        passage = (1 + passage) / rate
        total += passage
    result = rarepipe.exact("mm1", {"lam": float(rate), "N": size}, measure="mean_time")
    assert result.exact == close(float(total), 1e-12)


def test_stiff_system():
    result = rarepipe.exact("hrms", {"eps": 1e-6}, measure="mean_time")
    assert result.exact == close(1.66667611114e22, 1e-10)


@pytest.mark.parametrize("measure", ["probability", "mean_time"])
def test_beyond_floating_point_is_an_error(measure):
    with pytest.raises(rarepipe.InputError, match="outside the range"):
        rarepipe.exact("mm1", {"lam": 0.1, "N": 400}, measure=measure)


def test_mean_is_infinite_when_paths_are_lost(tmp_path):
    text = """dtmc module m x:[0..2]; [] x=0 -> 0.25:(x'=1) + 0.75:(x'=2); endmodule
              label "target" = x=1;"""
    model = write_model(tmp_path, text)
    assert rarepipe.exact(model).exact == 0.25
    assert rarepipe.exact(model, measure="mean_time").exact == math.inf
