"""Reading SMPS: its forms, its variants in the wild, its refusals, and damaged files."""

import csv
import os
import random
import re

import numpy as np
import pandas as pd
import pytest

import hedgehaul
from hedgehaul import InputError
from hedgehaul.core.loading import from_dataset, load
from hedgehaul.problems.two_stage import checks
from hedgehaul.problems.two_stage.example import example
from hedgehaul.problems.two_stage.scenarios import listed
from hedgehaul.tables import limits

DRAWS = int(os.environ.get("HEDGEHAUL_DRAWS", 40))
CORE = """NAME small
ROWS
 N cost
 L budget
 G cover
 E band
COLUMNS
 M 'MARKER' 'INTORG'
 x cost 2 budget 1
 x cover 1
 M 'MARKER' 'INTEND'
 y cost 5 cover 1
 z cost 1 band 1
RHS
 B budget 9 cover 4
 B band 6 cost -10
RANGES
 R band -2
BOUNDS
 UP BND x 8
ENDATA
"""
TIME = "TIME\nPERIODS\n x budget one\n y cover two\nENDATA\n"


def stoch(body):
    return f"STOCH\n{body}\nENDATA\n"


def small(smps, body, *edits):
    return smps(*edits, cor=CORE, tim=TIME, sto=stoch(body))


def scenarios(path):
    return listing(load(path).instance)


@pytest.fixture(scope="module")
def plain(cases):
    return scenarios(cases.parents[1] / "instances" / "smps" / "salt.sto")


def listing(instance):
    """Each scenario's probability and its random numbers, by kind."""
    (part,) = instance.program(*listed(instance)).recourse
    values = {kind: varying.values.tolist() for kind, varying in part.varying.items()}
    return part.probabilities.round(9).tolist(), values


def test_the_examples_two_forms_are_one_program(salt, optimum):
    assert optimum(salt) == pytest.approx(optimum(from_dataset(example()).data))
    assert salt.notes == ()


def test_a_program_has_the_optimum_worked_out_by_hand(smps):
    """x = 3 costs 6. Half the time 4 units are short, at 5. z lies 2 under its rhs, of 5 or 9."""
    body = "INDEP DISCRETE\n B cover 3 .5\n B cover 7 .5\n B band 5 two .25\n B band 9 two .75"
    result = hedgehaul.solve(small(smps, body, ("cor", "x 8", "x 3")))
    assert result.upper_bound == pytest.approx(10 + 6 + 0.5 * 4 * 5 + 0.25 * 3 + 0.75 * 7)


@pytest.mark.parametrize(
    ("line", "kind"),
    [
        ("B cover", "rhs"),
        ("y cost", "cost"),
        ("y cover", "matrix"),
        ("z cover", "matrix"),
        ("x cover", "technology"),
        ("UP BND y", "upper"),
        ("LO y", "lower"),
    ],
)
def test_each_number_may_be_random_in_each_kind_of_section(smps, optimum, line, kind):
    for body in (
        f"INDEP DISCRETE\n {line} 2 two .4\n {line} 3 two .6",
        f"BLOCKS DISCRETE\n BL b two .4\n {line} 2\n BL b two .6\n {line} 3",
        f"SCENARIOS\n SC a ROOT .4 two\n {line} 2\n SC b 'ROOT' .6 two\n {line} 3",
    ):
        case = load(small(smps, body))
        assert listing(case.instance) == ([0.4, 0.6], {kind: [[2], [3]]})
    assert hedgehaul.solve(case.data).upper_bound == pytest.approx(optimum(case.data))


def test_an_outcome_inherits_from_its_blocks_first_and_a_scenario_from_its_parent(smps):
    body = "BLOCKS\n BL b two .5\n B cover 1 band 2\n BL b two .25\n B cover 3\n BL b two .25"
    assert scenarios(small(smps, body))[1] == {"rhs": [[1, 2], [3, 2], [1, 2]]}
    body = (
        "SCENARIOS\n SC a ROOT .25 one\n B cover 1 budget 7\n SC b a .25 two\n B band 2\n"
        " SC c b .25 two\n B cover 3\n SC d ROOT .25 two\n B budget 7"
    )
    path = small(smps, body)
    assert scenarios(path)[1] == {"rhs": [[1, 6], [1, 2], [3, 2], [4, 6]]}
    assert load(path).instance.first.row_upper.tolist() == [7]


@pytest.mark.parametrize(("modifier", "values"), [("ADD", [6, 7]), ("MULTIPLY", [8, 12])])
def test_a_value_may_be_added_to_the_cores_or_multiply_it(smps, modifier, values):
    path = small(smps, f"INDEP DISCRETE {modifier}\n B cover 2 .5\n B cover 3 .5")
    assert np.ravel(scenarios(path)[1]["rhs"]).tolist() == values


def test_an_explicit_time_file_needs_no_order(smps):
    time = (
        "TIME\nPERIODS EXPLICIT\n one\n two\nROWS\n cost one\n band one\n cover two\n budget one\n"
        "COLUMNS\n y two\n x one\n z one\nENDATA"
    )
    instance = load(smps(cor=CORE, tim=time, sto=stoch("INDEP\n B cover 2 1"))).instance
    assert (instance.first.column_names, instance.first.row_names) == (
        ("x", "z"),
        ("budget", "band"),
    )


@pytest.mark.parametrize(
    ("edits", "said"),
    [
        ([(end, "\n", "\r\n") for end in ("cor", "tim", "sto")], ""),
        ([(end, "    ", "\t") for end in ("cor", "tim", "sto")], ""),
        ([(end, "\n    ", "\n") for end in ("cor", "tim", "sto")], ""),
        ([("cor", "ROWS", "rows"), ("sto", "INDEP         DISCRETE", "Indep discrete")], ""),
        ([("cor", "RHS", "* caf\xe9\nRHS   rhs"), ("sto", "170", "1.7D2")], ""),
        ([("sto", "demand_city", "DEMAND_CITY")], "letter case is ignored"),
        ([("sto", " rhs ", " RIGHT ")], "taken for its RHS set"),
        ([("sto", " rhs ", " WEATHER ")], "taken for its RHS set"),
        ([("sto", "winter", "PERIOD2")], "taken for the second"),
        ([("cor", "BOUNDS", "    other room_north 5\nBOUNDS")], "'other' ignored"),
        ([("cor", "COLUMNS", " N  spare\nCOLUMNS")], "ignored: spare"),
        ([("sto", "ENDATA", "    rhs demand_city 1e6 winter 0\nENDATA")], "probability 0"),
    ],
)
def test_a_variant_reads_alike_and_says_what_was_assumed(smps, plain, edits, said):
    case = load(smps(*edits))
    assert listing(case.instance) == plain
    notes = " ".join(case.notes)
    assert said in notes if said else not notes


def test_probabilities_are_normalised_unless_they_are_all_but_1(smps):
    def solved(chance, **settings):
        body = f"INDEP\n y cost 1 {chance}\n y cost 1.5 {chance}"
        case = load(small(smps, body, ("cor", "cost -10", "cost 0")), settings)
        return hedgehaul.solve(case.data).upper_bound / (4 * 1.25 + 4), " ".join(case.notes)

    value, notes = solved(0.49995)
    assert value == pytest.approx(1, rel=1e-9) and "0.9999" in notes and "are normalised" in notes
    value, notes = solved(0.50001)
    assert value == pytest.approx(1.00002, rel=1e-9) and "as written" in notes
    assert solved(0.50001, normalise="yes")[0] == pytest.approx(1, rel=1e-9)
    assert solved(0.49995, normalise="no")[0] == pytest.approx(0.9999, rel=1e-9)


def test_the_cores_conventions_are_said(smps):
    edits = ("cor", " UP BND x 8", " UP BND z -1\n UP BND y 1e30")
    case = load(small(smps, "", edits))
    variables = case.data.tables["variables"]
    assert (list(variables["upper"]), list(variables["free"])) == ([1, np.inf, -1], [0, 0, 1])
    assert len(case.notes) == 3


@pytest.mark.parametrize(
    ("edit", "place", "cause"),
    [
        (
            ("tim", "ENDATA", "    short_city demand_city spring\nENDATA"),
            "tim, line 5",
            "third stage",
        ),
        (("tim", "ship_north_hills", "ship_north_hill"), "tim, line 4", "mean 'ship_north_hills'"),
        (("tim", "supply_north", "supply_river"), "cor, line 32", "of the first stage"),
        (("sto", "DISCRETE", "NORMAL"), "sto, line 2", "'NORMAL' is not supported"),
        (("sto", "INDEP ", "CHANCE "), "sto, line 2", "not supported"),
        (("sto", "0.2\n", "0.6\n"), "sto, line 3", "add up to 1.4"),
        (("sto", "0.2\n", "-0.2\n"), "sto, line 5", "between 0 and 1"),
        (("sto", "170", "17O"), "sto, line 5", "not a number"),
        (("sto", "170", "nan"), "sto, line 5", "not a number"),
        (("sto", "170", "1e18"), "sto, line 5", "beyond the limit"),
        (("sto", "demand_hills", "room_north"), "sto, line 3", "cannot be random"),
        (("sto", "rhs  demand_city", "short_cty demand_city"), "sto, line 6", "no column"),
        (("sto", "rhs  demand_hills", "nowhere demand_hills"), "sto, line 3", "no column"),
        (("sto", "ENDATA", ""), "sto, line 11", "cut short"),
        (("cor", "cost          900", "cost          9,00"), "cor, line 16", "not a number"),
        (("cor", "cost          900", "costs 900"), "cor, line 16", "no row 'costs'"),
        (("cor", "room_north    -150", "cost 1"), "cor, line 17", "on line 16"),
        (("cor", " L  room_north", " L  room north"), "cor, line 6", "space"),
        (("cor", "BOUNDS", "QUADOBJ"), "cor, line", "only linear"),
        (("cor", "BV bound open_north", "SC bound open_north 3"), "cor, line", "type is one of"),
    ],
)
def test_a_refusal_names_the_line_and_the_cause(smps, edit, place, cause):
    with pytest.raises(InputError, match=f"a.{place}.*{re.escape(cause)}"):
        load(smps(edit))


def test_a_file_past_a_limit_is_refused_at_its_line(smps, monkeypatch):
    monkeypatch.setattr(checks, "MOST_VALUES", 2)
    with pytest.raises(InputError, match=r"a.sto, line 5: .* the limit of 2"):
        load(smps())
    monkeypatch.setattr(limits, "ROWS", 30)
    with pytest.raises(InputError, match=r"a.cor, line 31: the limit is 30 lines"):
        load(smps())
    children = "".join(f" SC s{k} a .01 two\n" for k in range(20))
    with pytest.raises(InputError, match=r"a.sto, line 19: .* 30 changed numbers"):
        load(small(smps, f"SCENARIOS\n SC a ROOT .8 two\n B cover 1 band 2\n{children}"))


def test_the_other_files_are_found_by_their_stems_or_in_a_list(smps, tmp_path):
    expected = scenarios(smps())
    (tmp_path / "a.sto").rename(tmp_path / "a-2-6.STO")
    (tmp_path / "a.tim").rename(tmp_path / "a-2.tim")
    (tmp_path / "a.tim").write_text("of another instance")
    (tmp_path / "a-3.tim").write_text("of another instance")
    (tmp_path / "list.smps").write_text("a-2.tim\na.cor\r\n\na-2-6.STO\n")
    assert scenarios(tmp_path / "a-2-6.STO") == scenarios(tmp_path / "list.smps") == expected
    (tmp_path / "a.cor").unlink()
    with pytest.raises(InputError, match="no core file"):
        load(tmp_path / "a-2-6.STO")
    with pytest.raises(InputError, match=r"list.smps, line 2: there is no file"):
        load(tmp_path / "list.smps")


@pytest.mark.parametrize("name", ["folder", "a.json", "a.xlsx"])
def test_it_converts_to_each_form_of_tables(smps, tmp_path, name):
    body = "BLOCKS\n BL b two .5\n UP BND y 1e30\n x cover 2\n BL b two .5\n UP BND y 3"
    data = hedgehaul.load(small(smps, body, ("cor", "BOUNDS", "BOUNDS\n FR BND z")))
    hedgehaul.save(data, tmp_path / name)
    for table, frame in hedgehaul.load(tmp_path / name).tables.items():
        pd.testing.assert_frame_equal(frame, data.tables[table])


def test_a_damaged_file_is_read_or_refused_by_name_and_never_crashes(smps):
    body = (
        "INDEP DISCRETE\n B cover 3 two .5\n B cover 7 two .5\nBLOCKS DISCRETE ADD\n BL b two .5\n"
        " y cost 1 cover 2\n BL b two .5\n LO BND y 1\nSCENARIOS\n SC a ROOT .5 one\n"
        " B budget 8\n x cover 2\n SC b a .5 two\n FX BND z 5"
    )
    sound = {"cor": CORE, "tim": TIME, "sto": stoch(body)}
    odd = ["1e400", "-1e30", "inf", "nan", "0", "-1", "1e-300", "\0", "\xff", "{x}", "$", "*", "\n"]
    odd += ["x" * 600, "OBJSENSE\n MAX\n", "\nOBJNAME y\n", "\nROWS\n", "\nCOLUMNS\n", "1_0", "=1"]
    words = [*odd, *" ".join(sound.values()).split()]
    read = 0
    for seed in range(DRAWS):
        draw, texts = random.Random(seed), dict(sound)
        for end in draw.choices(["cor", "tim", "sto", "sto"], k=draw.choice([1, 1, 2, 4])):
            parts = draw.choice(
                [re.split(r"(\s+)", texts[end]), texts[end].splitlines(True) or [""]]
            )
            at, other = draw.randrange(len(parts)), draw.choice(parts)
            parts[at] = draw.choice(
                ["", draw.choice(words), other, parts[at] * 2, parts[at] + other]
            )
            texts[end] = "".join(parts)
        try:
            case = load(smps(**texts))
        except InputError as error:
            assert re.match(r".*a\.(cor|tim|sto)\b", str(error)), (seed, error)
        else:
            read += 1
            if read % 5 == 0:
                result = hedgehaul.solve(case.data, time_limit=20)
                assert result.status != "failed" or "unbounded" in result.message, (seed, result)
    assert 0 < read < DRAWS


def test_the_published_instances_have_their_published_sizes_and_small_ones_their_optima(
    shared_data,
):
    quick = ("pltexpA2_6", "fxm2_6", "stormG2_8", "sslp_5_25_50", "lands_3scen", "airl-first")
    for row in csv.DictReader((shared_data / "smps" / "published.csv").read_text().splitlines()):
        path = shared_data / "smps" / row["stoch"]
        if row["stages"] != "2":
            with pytest.raises(InputError, match="third stage"):
                load(path)
            continue
        if row["name"].startswith(("sslp_10", "dcap233_3", "stormG2_27")):  # Like others here.
            continue
        case = load(path)
        assert case.instance.scenario_count == pytest.approx(float(row["scenarios"]), rel=0.03)
        if row["name"] in (*quick, "4node-256"):
            result = hedgehaul.solve(case.data, gap=1e-7)
            assert result.status == "optimal"
            assert result.upper_bound == pytest.approx(float(row["upper"]), rel=1e-6)
