"""Rows that sum up other rows are left out, and real rows never are."""

import random
import statistics

import pytest

from tests.support.tables import records_of, table_in, workbook

HEADER = ["unit", "time", "vibration", "flow"]
ROWS = [
    ["P-201", 80, 2.05, 121.4],
    ["P-201", 160, 2.61, 119.3],
    ["P-201", 235, 3.95, 120.2],
    ["P-202", 75, 1.98, 118.7],
    ["P-202", 190, 4.42, 122.9],
    ["P-202", 240, 7.13, 117.1],
]
LIVES = [["A", 31, "failed"], ["B", 120, "ok"], ["C", 77, "failed"], ["D", 120, "ok"]]


def summary(label, statistic, rows=ROWS, digits=2):
    return [label, *(round(statistic(column), digits) for column in list(zip(*rows, strict=True))[1:])]


def text_of(rows, header=HEADER, delimiter=",", decimal="."):
    return "".join(delimiter.join(str(cell).replace(".", decimal) for cell in row) + "\n" for row in [header, *rows])


def kept(folder, rows, header=HEADER):
    """The rows that are read, which must be the same in every form."""
    forms = [text_of(rows, header), text_of(rows, header, ";", ","), workbook(A=[header, *rows])]
    numbers = [(table_in(folder, form).row_numbers - 1).tolist() for form in forms]
    inline = records_of([dict(zip(header, row, strict=False)) for row in rows]).table.row_numbers.tolist()
    assert numbers == [inline] * len(forms)
    return [rows[number - 1] for number in inline]


@pytest.mark.parametrize(
    ("labels", "statistic"),
    [
        (["Average", "MEAN:", "Mittelwert", "Moyenne", "Średnia", "平均", "Ø", "Meðaltal", ""], statistics.mean),
        (["Total", "Grand Total", "Gesamtergebnis", "Total général", "Итого", "合計", "Samtals", ""], sum),
        (["Min", "Mínimo"], min),
        (["Max", "Maximum value"], max),
        (["Median"], statistics.median),
        (["Std Dev", "Écart-type"], statistics.stdev),
        (["Count"], len),
    ],
)
def test_a_last_row_of_any_statistic_in_any_language(tmp_path, labels, statistic):
    for label in labels:
        assert kept(tmp_path, [*ROWS, summary(label, statistic)]) == ROWS, label


@pytest.mark.parametrize(
    "rows",
    [
        [*ROWS, summary("Min", min), summary("Average", statistics.mean, digits=1), summary("Max", max)],
        [summary("Average", statistics.mean), *ROWS],
        [*ROWS, summary("Meðaltal", statistics.mean), summary("Lægst", min), summary("Hæst", max)],
        [*ROWS, ["Total", 980, 3.69, ""]],
        [*ROWS, ["Average", 163, "", "#DIV/0!"]],
        [*ROWS, ["Total"]],
        *(
            [*ROWS[:3], summary(one, how, ROWS[:3]), *ROWS[3:], summary(two, how, ROWS[3:]), summary(both, how)]
            for one, two, both, how in [
                ("P-201 Total", "P-202 Total", "Grand Total", sum),
                ("Subtotal", "Subtotal", "Total", sum),
                ("P-201 Mittelwert", "P-202 Mittelwert", "Gesamtmittelwert", statistics.mean),
                ("P-201 Samtals", "P-202 Samtals", "Alls", sum),
                ("", "", "", sum),
            ]
        ),
        [summary("P-201 Total", sum, ROWS[:3]), *ROWS[:3], summary("P-202 Total", sum, ROWS[3:]), *ROWS[3:]],
        [*ROWS, summary("Max P-201", max, ROWS[:3]), summary("Max P-202", max, ROWS[3:])],
        [*ROWS[:3], ["P-201", "Total", 8.61, 360.9], *ROWS[3:], ["P-202", "Total", 13.53, 358.7]],
    ],
)
def test_several_summaries_and_subtotals(tmp_path, rows):
    assert kept(tmp_path, rows) == ROWS


@pytest.mark.parametrize("last", [["Average", 87, ""], ["Total", 348, 4], ["Total", 999, ""], ["", 348, ""]])
def test_a_summary_under_states(tmp_path, last):
    assert kept(tmp_path, [*LIVES, last], ["unit", "time", "state"]) == LIVES


@pytest.mark.parametrize("name", ["Max", "Total", "Mean", "Pump Total"])
def test_a_real_unit_keeps_its_rows_whatever_its_name(tmp_path, name):
    history = [[name, 10, 2.0, 119.0], [name, 20, 2.2, 120.0]]
    for real in ([*history], [history[0]], [[name, 240, 2.0, 118.0]], [*history, summary(name, max)]):
        assert kept(tmp_path, [*ROWS, *real, summary("Average", statistics.mean, ROWS + real)]) == ROWS + real
        assert kept(tmp_path, [*ROWS, *real]) == ROWS + real
    for time, state in [(120, "ok"), (87, "failed"), (348, "scrapped")]:
        rows = [*LIVES, [name, time, state]]
        assert kept(tmp_path, rows, ["unit", "time", "state"]) == rows


def test_a_state_may_be_called_average(tmp_path):
    rows = [["A", 10, "good"], ["A", 30, "good"], ["B", 20, "average"], ["B", 40, "poor"], ["A", 20, "average"]]
    assert kept(tmp_path, rows, ["unit", "time", "state"]) == rows


def test_no_row_of_a_random_fleet_is_taken_for_a_summary():
    for seed in range(150):
        rng = random.Random(seed)
        rows = [
            {
                "unit": f"U{unit}",
                "time": 10 * rng.randint(1, 6),
                "x": round(rng.gauss(2, 0.3), 1),
                "y": rng.randrange(4),
            }
            for unit in range(rng.randint(4, 12))
            for _ in range(rng.choice([1, 1, 3]))
        ]
        assert records_of(rows).table.row_count == len(rows), seed


def test_what_was_left_out_or_doubted_is_told(tmp_path):
    table = table_in(tmp_path, text_of([*ROWS, ["Average", 163.3, 3.7, 119.9], ["Exported by J. Doe"]]))
    first, second = table.how_read["skipped_rows"]
    assert first == {"row": 8, "text": "Average | 163.3 | 3.7 | 119.9", "reason": "summary"}
    assert second["row"] == 9
    assert "left out: 8 ('Average')" in records_of(table).notes[0].text
    assert "read as data" in table_in(tmp_path, text_of([*ROWS, ["Average", 50, 3.1, 120]])).how_read["notes"][0]


def test_subtotals_all_through_a_long_table(tmp_path):
    rows = []
    for unit in range(700):
        history = [[f"P{unit}", 10 * step + unit, step + 0.5, 100 + unit] for step in range(6)]
        rows += [*history, summary(f"P{unit} Total", sum, history)]
    table = table_in(tmp_path, text_of(rows))
    assert (table.row_count, table.how_read["summary_row_count"]) == (4200, 700)
    assert len(records_of(table).labels("unit").names) == 700
