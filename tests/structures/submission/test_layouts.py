import numpy as np
import openpyxl
import pandas as pd
import pytest

from structures.core.errors import InputError
from structures.submission import TraceOptions, read_totals, read_trace
from structures.submission.rounding import half_units
from tests.spreadsheet import ARMS, STATES, declared, long_table, saved, traces

MODEL, TRACES = declared(), traces()
OLD, NEW = TRACES.values()


def read(source, model=MODEL, **options):
    return read_trace(model, source, TraceOptions(**options))


def assert_is_the_trace(found, rounding=5e-7, first=0):
    assert list(found.strategies) == list(ARMS)
    for arm, rows in found.strategies.items():
        assert rows.cycles.tolist() == list(range(first, 21))
        for state, shares in rows.shares.items():
            true = np.array(TRACES[arm])[first:, STATES.index(state)]
            assert (np.abs(shares - true) <= rows.rounding[state] + 1e-15).all()
    assert found.rounding == pytest.approx(rounding)
    return {finding.code for finding in found.findings}


def six(row):
    return [round(share, 6) for share in row]


def side_by_side():
    return [[cycle, *six(a), *six(b)] for cycle, (a, b) in enumerate(zip(OLD, NEW, strict=True))]


def workbook(path, sheets):
    book = openpyxl.Workbook()
    book.active.append(["Cost-effectiveness model", "version 3"])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_long_in_any_order():
    assert not assert_is_the_trace(read(long_table(TRACES).sample(frac=1, random_state=1)))


def test_a_total_row_and_a_cost_column_called_treatment(tmp_path):
    headers = ["Cycle", *(f"{arm} {state}" for arm in ARMS for state in STATES), "Treatment"]
    assert_is_the_trace(read(saved(tmp_path / "a.csv", [headers, *([*row, 250] for row in side_by_side())])))
    table = long_table(TRACES)
    table.loc[len(table)] = ["Total", *table.iloc[:, 1:].sum()]
    assert assert_is_the_trace(read(table)) == {"rows_not_read"}


def test_one_row_for_each_state():
    assert_is_the_trace(read(long_table(TRACES).melt(["strategy", "cycle"], var_name="State")))


def test_a_strategy_named_only_on_its_first_row():
    table = long_table(TRACES)
    assert_is_the_trace(read(table.assign(strategy=table.strategy.where(table.cycle == 0))))


@pytest.mark.parametrize(
    "pattern", ["{arm} {state}", "{state} ({arm})", "{state}_{arm}", "{arm}: % in {state}"]
)
def test_side_by_side_under_one_row_of_headers(tmp_path, pattern):
    headers = [pattern.format(arm=arm.upper(), state=state) for arm in ARMS for state in STATES]
    assert_is_the_trace(read(saved(tmp_path / "t.csv", [["Cycle no.", *headers], *side_by_side()])))


@pytest.mark.parametrize(
    "top",
    [["Cycle", "Usual care", "", "", "New drug"], ["Cycle", "", "Usual care", "", "", "New drug", ""]],
)
def test_side_by_side_under_two_rows_of_headers(tmp_path, top):
    rows = [["New drug against usual care"], top, ["", *STATES, *STATES], *side_by_side()]
    assert_is_the_trace(read(saved(tmp_path / "t.csv", rows)))


def test_a_dataframe_with_two_levels_of_headers():
    assert_is_the_trace(read(long_table(TRACES).pivot(index="cycle", columns="strategy")))


def test_a_busy_sheet(tmp_path):
    rows = [
        ["Table 12: Markov trace"],
        ["Discount rate", 0.035],
        [],
        [None, None, None, None, "Usual care", *[None] * 3, "New drug", None, None, "New drug costs"],
        ["Cycle", "Year", "Age", "Discount factor", *STATES, "Check", *STATES, "PF", "PD"],
        *(
            [k, k // 2, 60 + k / 2, 1.035 ** -(k / 2), *six(a), 1, *six(b), 15000 * b[0], 6000 * b[1]]
            for k, (a, b) in enumerate(zip(OLD, NEW, strict=True))
        ),
        ["Total", None, None, None, 5.2, 4.1, 11.7],
    ]
    codes = assert_is_the_trace(read(workbook(tmp_path / "m.xlsx", {"Engine": rows})))
    assert {"columns_not_read", "rows_not_read"} <= codes


def own_rows(trace):
    return [["Months", *STATES], *([6 * cycle, *six(row)] for cycle, row in enumerate(trace))]


def test_separate_sheets_files_and_blocks(tmp_path):
    sheets = {"Trace - New drug": own_rows(NEW), "Usual care costs": [["x", 1]], "Usual care": own_rows(OLD)}
    assert_is_the_trace(read(workbook(tmp_path / "m.xlsx", sheets)))
    assert_is_the_trace(read({arm: saved(tmp_path / f"{arm}.csv", own_rows(t)) for arm, t in TRACES.items()}))
    stacked = [["Usual care"], *own_rows(OLD), [], ["Trace for new drug"], *own_rows(NEW)]
    assert_is_the_trace(read(saved(tmp_path / "t.csv", stacked)))


def test_named_sheets_ranges_and_labels(tmp_path):
    def twice(trace):
        return [[*row, *row] for row in [["Months", "Stable", "PD", "Death"], *own_rows(trace)[1:]]]

    path = workbook(tmp_path / "m.xlsx", {"Tx": twice(NEW), "SoC": twice(OLD)})
    options = {"sheet": ["Tx", "SoC"], "names": {"Tx": "New drug", "SoC": "Usual care", "Stable": "PF"}}
    assert_is_the_trace(read(path, cells="A1:D22", **options))
    with pytest.raises(InputError, match="Several columns hold 'PF'"):
        read(path, **options)


@pytest.mark.parametrize(
    ("write", "rounding"),
    [
        (lambda share: f"{1000 * share:,.1f}", 5e-5),
        (lambda share: f"{250 * share:.2f}", 2e-5),
        (lambda share: f"{share:.2%}", 5e-5),
        (lambda share: f"{100 * share:.1f}", 5e-4),
        (lambda share: f"{share:.3e}", 5e-5),
        (lambda share: f"{share:.4f}".replace(".", ","), 5e-5),
    ],
)
def test_cohorts_percentages_and_their_rounding(tmp_path, write, rounding):
    rows = [[arm, k / 2, *map(write, row)] for arm, trace in TRACES.items() for k, row in enumerate(trace)]
    rows = [[arm, str(t).replace(".", ",") if "," in write(0.1) else t, *rest] for arm, t, *rest in rows]
    path = saved(tmp_path / "t.csv", [["Arm", "Time (years)", *STATES], *rows], delimiter=";")
    assert_is_the_trace(read(path), rounding)


def test_a_state_worked_out_from_rounded_ones_gets_their_rounding():
    table = long_table(TRACES, places=3)
    assert_is_the_trace(read(table.assign(Dead=1 - table.PF - table.PD)), 1e-3)


def test_cycles_from_one_and_no_column_for_the_dead():
    from_one = long_table(TRACES, first=1).drop(columns="Dead")
    assert assert_is_the_trace(read(from_one)) == {"cycles_from_one", "no_death_column"}
    assert_is_the_trace(read(long_table(TRACES).query("cycle > 0")), first=1)


def test_times_in_another_unit_or_a_short_year_are_reported():
    table = long_table(TRACES).rename(columns={"cycle": "time"})
    assert (
        "in months"
        in read(table.assign(time=6 * table.time), declared(time_unit="weeks")).findings[0].message
    )
    found = read(table.assign(time=(table.time / 52).round(5)), declared(cycle="1 week"))
    assert assert_is_the_trace(found) == {"trace_times"}
    assert "52 weeks" in found.findings[0].message


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.rename(columns={"PD": "Progressed"}), "no column for 'PD'"),
        (lambda t: t.drop(columns="cycle"), "no column of times"),
        (lambda t: t.drop(columns="strategy"), "whose trace"),
        (lambda t: t.query("strategy == 'New drug'"), "no trace for 'Usual care'"),
        (lambda t: t.replace("New drug", "Drug"), "row 22.*'Drug' is not a strategy"),
        (lambda t: pd.concat([t, t.tail(1)]), "more than one row for 20"),
        (lambda t: t.assign(years=t.pop("cycle") * 0.37), "not the ends of cycles"),
        (lambda t: t.assign(PD=t.PD.where(t.cycle != 3)), "row 4.*missing"),
        (lambda t: t.assign(PD=t.PD.astype(object).where(t.cycle != 3, "#REF!")), "not a number"),
        (
            lambda t: t.assign(PF=t.PF * 500, PD=t.PD * 500).query("cycle > 0").drop(columns="Dead"),
            "`cohort`",
        ),
    ],
)
def test_what_cannot_be_read_is_refused(spoil, message):
    with pytest.raises(InputError, match=message):
        read(spoil(long_table(TRACES)))


def test_formulas_without_values_are_refused_and_the_file_is_untouched(tmp_path):
    rows = [["cycle", *STATES], [0, 1, 0, "=1-B2-C2"], [1, 0.9, 0.05, "=1-B3-C3"]]
    path = workbook(tmp_path / "m.xlsx", dict.fromkeys(ARMS, rows))
    before = path.read_bytes()
    with pytest.raises(InputError, match="no stored values"):
        read(path)
    assert path.read_bytes() == before


def test_dropped_zeros_and_float_noise_do_not_change_the_rounding():
    assert half_units(np.array([1, 0.5, 0.123]), np.array([0, 1, 3])).tolist() == [5e-4] * 3
    assert half_units(np.array([0.1 + 0.2, 0.25]), np.array([17, 2])).tolist() == [5e-3] * 2


def test_padding_and_powers_of_ten_do_not_tighten_the_rounding():
    assert half_units(np.array([729011.0, 895213.0]), np.array([1, 1])).tolist() == [0.5] * 2
    numbers = np.arange(101, 125, 2) / 1e4
    assert half_units(numbers, np.full(12, 9)) == pytest.approx([5e-5] * 12)
    mixed = half_units(np.append(numbers, 1.23e-7), np.append(np.full(12, 4), 9))
    assert mixed == pytest.approx([5e-5] * 12 + [5e-10])


TOTALS = [
    ["Technology", "Total costs (£)", "Total LYG", "Total QALYs", "Incremental costs", "ICER (£/QALY)"],
    ["Usual care", "£21,345", "4.41", "2.750", "", "-"],
    ["New drug", "£118,002", "5.20", "3.412", "£96,657", "£146,008"],
]


@pytest.mark.parametrize("rows", [TOTALS, list(zip(*TOTALS, strict=True))])
def test_totals_down_the_side_or_along_the_top(tmp_path, rows):
    totals = read_totals(MODEL, saved(tmp_path / "t.csv", [["Base case"], *rows]), TraceOptions())
    figures = {(claim.strategy, claim.measure): claim.number for claim in totals.claims} | totals.figures
    assert {key[1]: (f.value, f.rounding) for key, f in figures.items() if key[0] == "New drug"} == {
        "cost": (118002, 0.5),
        "life_years": (5.2, 0.005),
        "qalys": (3.412, 0.0005),
        "icer": (146008, 0.5),
    }


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (TOTALS[:2], "no totals for 'New drug'"),
        ([*TOTALS, TOTALS[1]], "more than one figure"),
        (TOTALS[1:], "No totals were found"),
        ([*TOTALS[:2], ["New drug", "", "5.2", "3.4"]], "row 3.*missing"),
    ],
)
def test_doubtful_totals_are_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read_totals(MODEL, saved(tmp_path / "t.csv", rows), TraceOptions())
