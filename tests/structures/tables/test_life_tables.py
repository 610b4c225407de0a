"""The layouts of national life tables, with invented figures."""

import math
import re

import numpy as np
import pytest

from structures.core.errors import InputError
from structures.model.background import Background
from structures.modelfile.yaml_tree import parse
from structures.tables.by_age import age_in

RATES = [0.01, 0.02, 0.04]


def lines(pattern, ages=(0, 1, 2)):
    return "".join(
        pattern.format(age=age, m=m, q=repr(-math.expm1(-m))) + "\n"
        for age, m in zip(ages, RATES, strict=True)
    )


HMD = (
    "Utopia, Life tables (period 1x1)\tLast modified: 01 Jan 2018;  Methods Protocol: v6 (2017)\n\n  Year   "
    "Age    mx\n"
)
EUROSTAT = ("Y_LT1", "Y1", "Y_GE2")
PUBLISHED = {
    "ONS": (
        "Life tables\n\nMales,,,,Females\nage,mx,qx,,age,mx,qx\n" + lines("{age},0.5,0.5,,{age},{m},0.5"),
        {"column": "Females mx"},
    ),
    "ONS, older": (
        "Age,,Males,,,,Females\nx,mx,qx,lx,,mx,qx,lx\n" + lines("{age},0.5,0.5,9,,{m},0.5,9"),
        {"column": "Females mx"},
    ),
    "own ages": (
        "Men,,,Women\nAge,mx,,Age,mx\n0,0.5,,2,0.04\n5,0.5,,1,0.02\n,,,0,0.01\n",
        {"column": "Women"},
    ),
    "HMD": (
        HMD + lines("  2013   {age}   0.5") + lines("  2014   {age}   {m}", (0, 1, "2+")),
        {"column": "mx", "where": {"Year": 2014}},
    ),
    "CDC": (
        "Table 2. "
        "Life table,,\nAge (years),Probability of dying between ages x and x + 1,Number surviving\n,qx,lx\n"
        + lines('{age},{q},"99,000"', ("0–1", "1–2", "2 and older"))
        + "SOURCE: the office,,\n",
        {"column": "qx", "holds": "probabilities"},
    ),
    "WHO": (
        ",,2019,2019,2015,2015\nIndicator,Age Group,Male,Female,Male,Female\n"
        + lines("nMx - death rate,{age},0.5,{m},0.5,0.5", ("&lt;1 year", "1-1 years", "2+ years"))
        + lines("lx - alive,{age},9,9,9,9"),
        {"column": "2019 Female", "where": {"Indicator": "nMx - death rate"}},
    ),
    "Eurostat": (
        "freq,indic_de,sex,age,geo\\TIME_PERIOD\t2021 \t2022 \nA,DEATHRATE,F,TOTAL,UT\t: \t0.5 \n"
        + lines("A,DEATHRATE,F,{age},UT\t: \t{m} ep", EUROSTAT)
        + lines("A,DEATHRATE,M,{age},UT\t: \t0.5 ", EUROSTAT),
        {"column": "2022", "where": {"sex": "F"}},
    ),
    "Statistics Canada": (
        '"REF_DATE","Age group","Element","VALUE"\n'
        + lines(
            '"2022","{age}","Death probability (qx)","{q}"\n"2022","{age}","Survivors (lx)","99000"',
            ("0 years", "1 year", "2 years and over"),
        ),
        {"column": "VALUE", "holds": "probabilities", "where": {"Element": "Death probability (qx)"}},
    ),
    "UN": ("AgeGrp,AgeGrpStart,AgeGrpSpan,mx\n" + lines("{age},{age},1,{m}"), {"column": "mx"}),
}


@pytest.fixture
def read(tmp_path):
    def read(text, **keys):
        (tmp_path / "life.csv").write_text(text, encoding="utf-8")
        return Background(table=tmp_path / "life.csv", age=60, **keys).rates

    return read


def advised(message):
    return parse("\n".join(re.findall(r"`(\w+: [^`]*)`", message)))[0]


@pytest.mark.parametrize("office", PUBLISHED)
def test_a_table_as_it_is_published(read, office):
    text, keys = PUBLISHED[office]
    rates = read(text, **keys)
    np.testing.assert_allclose([rates.ages, rates.figures], [[0, 1, 2], RATES])


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("sex,age,mx\n" + lines("F,{age},{m}") + lines("M,{age},0.5"), "'sex'"),
        ("year,age,lx,mx\n" + lines("2019,{age},{q},{m}") + lines("2020,{age},1{q},0.5"), "'year'"),
        ("age,mx\n0,10\n1,20\n2,40\n", "per 1,000"),
        ("age from,age to,mx\n0,1,0.01\n1,2,0.02\n2,3,0.04\n", "'age from'"),
    ],
)
def test_the_advice_of_a_refusal_leads_to_the_right_rates(read, text, named):
    with pytest.raises(InputError, match=named) as refusal:
        read(text, column="mx")
    rates = read(text, column="mx", **advised(refusal.value.message))
    np.testing.assert_allclose([rates.ages, rates.figures], [[0, 1, 2], RATES])


def test_a_rate_above_1_is_per_thousand_before_age_90_only(read):
    assert read("age,mx\n89,0.2\n90,1.5\n", column="mx").figures.tolist() == [0.2, 1.5]
    with pytest.raises(InputError, match="age 60 is above 1"):
        read("age,mx\n60,6.5\n61,7.1\n", column="mx")


def test_a_header_in_two_groups_needs_its_title(read):
    with pytest.raises(InputError, match="'Males mx' or 'Females mx'"):
        read(PUBLISHED["ONS"][0], column="mx")


def test_probabilities_over_bands_are_spread_over_their_years(read):
    body, expected = (
        "<1 year,0.1\n1-4 years,0.2\n5-9 years,0.3\n10+,0.4\n",
        -np.log([0.9, 0.8, 0.7, 0.6]) / [1, 4, 5, 5],
    )
    assert read("Age Group,nqx\n" + body, column="nqx", holds="probabilities").figures == pytest.approx(
        expected
    )
    (warning,) = read("Age,qx\n" + body, column="qx", holds="probabilities").findings
    banded = read("Age,qx\n" + body, column="qx", **advised(warning.message))
    assert banded.figures == pytest.approx(expected) and not banded.findings


@pytest.mark.parametrize(
    "name", ["DeathProb", "qx", "q(x)", "p_death", "Male_qx", "prob_death", "Probability of dying"]
)
def test_a_column_named_like_a_probability_is_not_silently_a_rate(read, name):
    assert [finding.code for finding in read(f"age,{name}\n0,0.1\n", column=name).findings] == [
        "life_table_assumed"
    ]
    assert not read("age,Death rate (mx)\n0,0.1\n", column="Death rate (mx)").findings


def test_missing_figures_at_the_oldest_ages_only_are_passed_over(read):
    rates = read("Age Female Male\n104 0.5 0.6\n105 0.7 .\n", column={"Female": 0.5, "Male": 0.5})
    assert rates.figures == pytest.approx([0.55, 0.65]) and rates.findings[0].code == "ages_missing"
    with pytest.raises(InputError, match="missing"):
        read("age,mx\n60,0.1\n61,\n", column="mx")


def test_ages_as_they_are_written():
    written = {
        "Under 1 year": 0,
        "Less than 1 year": 0,
        "1 to 4 years": 1,
        "85 years or over": 85,
        "AGE5-9": 5,
        "62,0": 62,
    }
    assert {text: age_in(text) for text in written} == written
    assert np.isnan(
        [age_in(text) for text in ("<5", "62.5", "2014", "2024-01-04 00:00:00", "6 months", "-1")]
    ).all()


def test_ages_may_have_an_exponent_as_numpy_saves_them():
    assert [age_in(text) for text in ("0.000000e+00", "6.2E+01", "1e2")] == [0, 62, 100]
    assert np.isnan(age_in("6.25e+01"))
