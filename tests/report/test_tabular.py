import csv
import io
import re

import numpy as np
import pandas as pd
import pytest

from hedgehaul.report.tabular import fitted, flattened, shown, table_csv, table_latex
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
    assert table_latex(shown(table)).splitlines()[2:-3] == [
        r"\noindent\begin{tabular}{lr}",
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
        (3e-9, "3e-09"),
    ],
)
def test_numbers_keep_their_significant_digits(value, text):
    assert number(value, 3) == text


def test_small_amounts_keep_their_digits_and_rounding_does_not_show():
    table = shown(pd.DataFrame({"tiny": [1.174e-10, 2e-12], "noisy": [1500.25, 3e-13]}))
    assert table.rows == [("1.174e-10", "1,500.25"), ("2e-12", "0")]


def test_a_small_amount_beside_a_large_one_and_a_small_half_width_are_not_0():
    table = shown(pd.DataFrame({"mean": [5.704e-5, 6.8e10], "± at 95 %": [1.712e-6, 1.4e9]}))
    assert table.rows[0] == ("0.00005704", "1.71e-06")


def test_latex_parts_a_wide_table_and_wraps_long_text_to_fit_a_portrait_page():
    weeks = {f"week {n}": 1e6 + n for n in range(10)}
    text = table_latex(shown(pd.DataFrame({"site": ["Lyon"], **weeks})))
    assert re.findall(r"begin{tabular}{(\w+)}", text) == ["lrrrrrr", "lrrrr"]
    assert text.count("Lyon &") == 2 and all(f"1,000,00{n}" in text for n in range(10))
    text = table_latex(shown(pd.DataFrame({"site": ["Lyon"], "reason": ["data/a_b " * 20]})))
    assert r"\parbox[t]{36em}{\raggedright data/\allowbreak{}a\_\allowbreak{}b " in text


def test_latex_says_when_a_name_needs_another_engine():
    assert "XeLaTeX" in table_latex(shown(pd.DataFrame({"site": ["上海"]})))
    assert "XeLaTeX" not in table_latex(shown(pd.DataFrame({"site": ["Łódź, λ ≤ 2"]})))


def test_columns_of_zeros_give_way_only_where_that_saves_a_part():
    def table(weeks):
        amounts = {f"week {n}": 1e6 + n for n in range(weeks)}
        return shown(pd.DataFrame({"site": ["Lyon"], **amounts, "failed": 0, "flagged": 2}))

    [narrow], zeros = fitted(table(2))
    assert "failed" in narrow.headings and not zeros
    [wide], zeros = fitted(table(11))
    assert wide.headings[-2:] == ["week 10", "flagged"] and zeros == ["failed"]


def test_latex_stacks_a_heading_that_is_wider_than_its_column():
    text = table_latex(shown(pd.DataFrame({"behind the best (%)": [1.5]})))
    assert r"\shortstack[r]{behind\\the best\\(\%)} \\" in text
