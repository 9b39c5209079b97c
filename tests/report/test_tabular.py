import csv
import io

import numpy as np
import pandas as pd
import pytest

from hedgehaul.report.tabular import flattened, shown, table_csv, table_latex
from hedgehaul.report.wording import number


@pytest.mark.parametrize("name", ["=1+1", "+1", "-x", "@SUM(A1)", " =1", "\tx"])
def test_csv_keeps_text_from_being_a_formula_and_numbers_whole(name):
    text = table_csv(pd.DataFrame({name: [name, 'a,"b"\nc'], "cost": [-0.1 - 0.2, np.nan]}))
    assert list(csv.reader(io.StringIO(text))) == [
        ["'" + name, "cost"],
        ["'" + name, "-0.30000000000000004"],
        ['a,"b"\nc', ""],
    ]


def test_latex_keeps_text_from_being_commands():
    table = pd.DataFrame({"gap (%)": ["[1] a_b & $5 #1", "\\input{x}\n\n^^5c"], "n": [-1.5, 2.0]})
    assert table_latex(shown(table)).splitlines()[1:-2] == [
        r"\begin{tabular}{lr}",
        r"\toprule",
        r"gap (\%) & n \\",
        r"\midrule",
        r"{[}1{]} a\_b \& \$5 \#1 & $-$1.5 \\",
        r"\textbackslash{}input\{x\}  \textasciicircum{}\textasciicircum{}5c & 2 \\",
    ]


def test_a_long_table_breaks_over_pages():
    assert r"\begin{longtable}" in table_latex(shown(pd.DataFrame({"n": range(41)})))


def test_a_pivot_table_keeps_its_row_and_column_names():
    long = pd.DataFrame({"method": ["a", "b"], "budget": [1, 2], "gap": [0.5, 0.25]})
    table = shown(flattened(long.pivot(index="method", columns="budget")))
    assert table.headings == ["method", "gap 1", "gap 2"]
    assert table.rows == [("a", "0.5", ""), ("b", "", "0.25")]
    assert table.numeric == [False, True, True]


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (181565.2293, "181,565"),
        (0.012345, "0.0123"),
        (-0.0, "0"),
        (99.96, "100"),
        (3e-9, "3.0e-09"),
    ],
)
def test_numbers_keep_their_significant_digits(value, text):
    assert number(value, 3) == text
