import numpy as np
import pytest

from hedgehaul.tables.numbers import readings


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("12", 12, 12),
        ("0.125", 0.125, None),
        ("12,5", None, 12.5),
        ("1.234", 1.234, 1234),
        ("1,234", 1234, 1.234),
        ("1234,567", None, 1234.567),
        ("$1,234.50", 1234.5, None),
        ("1.234,50 €", None, 1234.5),
        ("R$ 1.234.567", None, 1234567),
        ("1\u202f234,5", None, 1234.5),
        ("CHF 1’234.50", 1234.5, None),
        ("₹12,34,567", 1234567, None),
        ("(12.5)", -12.5, None),
        ("-$5", -5, -5),
        ("−3", -3, -3),
        ("12-", -12, -12),
        ("± 20%", 0.2, 0.2),
        ("7 %", 0.07, 0.07),
        ("1,5E+03", None, 1500),
        ("１２", 12, 12),
    ],
)
def test_a_number_has_a_reading_in_each_notation_that_it_fits(text, point, comma):
    assert readings(text) == (point, comma)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "-",
        "$",
        "1,2,3",
        "1.2.3",
        "12 34",
        "about 5",
        "5k",
        "1-2",
        "1$2",
        "1_000",
        "0x10",
        "10²",
        "½",
    ],
)
def test_other_text_has_none(text):
    assert readings(text) == (None, None)


def test_whatever_python_prints_reads_back_exactly():
    random = np.random.default_rng(0)
    usual = random.uniform(-1, 1, 200) * 10.0 ** random.integers(-20, 16, 200)
    for value in [0.0, 5e-324, 1e-7, 1e15, *usual.tolist(), *usual.round(3).tolist()]:
        assert readings(repr(value)).point == value
        assert readings(repr(value).replace(".", ",")).comma == value
