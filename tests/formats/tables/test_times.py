"""Times as dates, and when units were installed."""

from datetime import date

import pytest

from tests.support.tables import records_of, table_in, workbook
from wearline.errors import InvalidRequest
from wearline.formats.tables import read_ages


def ages_of(table, from_new=True, **fields):
    records = records_of(table, **fields)
    return read_ages(records, records.labels("unit"), from_new).values.tolist()


def seen_on(*times, **columns):
    return [{"unit": "a", "time": time, **columns} for time in times]


@pytest.mark.parametrize(
    "spelling",
    [
        *("2021-03-14", "20210314", "2021/3/14", "14.03.2021", "14.3.21", "14/03/2021", "3/14/2021", "3/14/21"),
        *("14-Mar-21", "14 de marzo de 2021"),
        *("14 March 2021", "March 14th, 2021", "Sun, 14 Mar 2021", "14. März 2021", "14 mars 2021", "2021年3月14日"),
        *("2021-03-14 00:00:00", "2021-03-14T02:00:00+02:00", "2021-03-14T00:00:00.000Z", "3/14/2021 12:00 AM"),
    ],
)
def test_the_usual_spellings_of_a_date(spelling):
    assert ages_of(seen_on(spelling), installed="2021-01-01") == [31 + 28 + 13]


def test_an_ambiguous_date_is_settled_by_another_or_by_the_option():
    with pytest.raises(InvalidRequest, match=r"'03/04/2021' is ambiguous.*2021-03-04 or 2021-04-03.*'date_order'"):
        ages_of(seen_on("03/04/2021"), installed="2021-03-01")
    assert ages_of(seen_on("03/04/2021"), installed="2021-03-01", date_order="mdy") == [3]
    assert ages_of(seen_on("03/04/2021", "13/04/2021"), installed="2021-03-01") == [33, 43]
    assert ages_of(seen_on("03/04/2021", installed="02/28/2021")) == [4]


@pytest.mark.parametrize(
    ("rows", "fields", "words"),
    [
        (seen_on("13/04/2021", "04/14/2021"), {"installed": "2021-01-01"}, "Row 2.*Write all dates one way"),
        (seen_on("2021-02-30"), {"installed": "2021-01-01"}, "not a day of the calendar"),
        (seen_on("2021-02-03", "2021-02-04", 7), {"installed": "2021-01-01"}, "Row 3.*'7' is not a date"),
        (seen_on("2020-02-03"), {"installed": "2021-01-01"}, "before the unit was installed"),
        (seen_on("2021-02-03"), {}, "Add a column 'installed'"),
        (seen_on("2021-02-03"), {"installed": {"b": "2021-01-01"}}, "'a' has no date of installation"),
        (seen_on("2021-02-03"), {"installed": "2021-01-01", "time_unit": "yeers"}, "Did you mean 'years'"),
        (seen_on(44300, installed=44200), {}, "may be an age.*'serial'"),
    ],
)
def test_wrong_times_are_refused(rows, fields, words):
    with pytest.raises(InvalidRequest, match=words):
        ages_of(rows, **fields)


def test_each_unit_may_have_its_own_installation_and_ages_any_unit():
    rows = [{"unit": 1, "time": "2021-01-15"}, {"unit": 2, "time": "2021-01-15 12:00"}]
    installed = {"1": "2021-01-01", "2": "2021-01-15"}
    assert ages_of(rows, installed=installed, time_unit="h") == [14 * 24, 12]
    assert ages_of(rows, installed=installed, time_unit="weeks")[0] == 2
    assert ages_of(seen_on("2021-01-15", "2021-01-05"), from_new=False) == [10, 0]


def test_numbers_beside_a_column_of_installations():
    rows = seen_on(44300, installed=44200)
    assert ages_of(rows, date_order="serial", time_unit="hours") == [2400]
    assert ages_of(rows, columns={"installed": "installed"}) == [100]
    assert ages_of(rows, installed=0) == [44300]
    assert ages_of(seen_on(12, installed=1998)) == [12]


def test_a_workbooks_dates(tmp_path):
    content = workbook(A=[["unit", "installed", "time"], [1, date(2021, 3, 4), date(2021, 4, 3)]])
    assert ages_of(table_in(tmp_path, content)) == [30]
