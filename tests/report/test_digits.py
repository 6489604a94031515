import pytest

from rarepipe.report.digits import cell_text

ROW = {"estimate": 1.23456789e-8, "ci_low": 1.23e-8, "ci_high": 1.2391e-8, "exact": 1.2333333e-8}


@pytest.mark.parametrize(
    ("row", "name", "text"),
    [
        (ROW, "estimate", "1.2346e-08"),
        (ROW, "ci_low", "1.2300e-08"),
        (ROW | {"ci_low": 0.0, "ci_high": 3e-8}, "estimate", "1.2e-08"),
        (ROW | {"ci_low": 0.0, "ci_high": 3e-8}, "ci_low", "0"),
        (ROW | {"ci_low": 0.0, "ci_high": 3e-8}, "exact", "1.23e-08"),
        (ROW | {"estimate": None}, "estimate", ""),
        (ROW | {"estimate": float("inf")}, "estimate", "inf"),
        ({"work": 123.456, "work_se": 1.234}, "work", "123.5"),
        ({"work": 123.456, "work_se": 1.234}, "work_se", "1.2"),
        ({"coverage": 0.9463}, "coverage", "0.95"),
    ],
)
def test_a_cell_shows_the_digits_that_its_error_justifies(row, name, text):
    assert cell_text(row, name) == text
