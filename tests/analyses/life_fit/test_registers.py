"""Tables as plants keep them, and what is refused."""

import pandas as pd
import pytest

import wearline
from tests.support.lives import fit, rows_of

AGES = rows_of(
    time=[10, 14, 20, 6, 20], failed=[1, 1, 0, 1, 0], entry=[0, 4, 4, 0, 0], last_working=[None, 9, None, 0, None]
)


def same(first, second):
    return first["log_likelihood"] == pytest.approx(second["log_likelihood"], abs=1e-8)


def test_dates_give_the_fit_of_the_ages():
    rows = rows_of(
        installed=[f"{day}.03.2021" for day in (5, 1, 1, 7, 6)],
        time=[f"{day}.03.2021" for day in (15, 15, 21, 13, 26)],
        status=["Broken", "BROKEN ", "ok", "broken", ""],
        last_working=["", "10.03.2021", "", "0", ""],
    )
    dated = fit(
        rows, records_start="2021-03-05", columns={"failed": "status"}, failed_values=["broken"], time_unit="days"
    )
    assert same(dated, fit(AGES))


def test_a_history_is_cut_into_lives():
    rows = rows_of(unit=list("aaabb"), time=[0, 7, 12, 0, 9], failed=[0, 1, 0, 0, 1])
    lives = rows_of(time=[7, 5, 8, 9, 11], failed=[1, 0, 0, 1, 0])
    assert same(fit(rows, history=True, records_end=20), fit(lives))
    assert "records_end_missing" in fit(rows, history=True, fixed={"shape": 1})["warning_codes"]
    assert "units_repeated" in fit(rows)["warning_codes"]


def test_a_path_and_a_frame_give_the_fit_of_the_rows(tmp_path):
    frame = pd.DataFrame(AGES).convert_dtypes()
    frame.to_csv(path := tmp_path / "lives.csv", sep=";", index=False)
    assert all(same(fit(data), fit(AGES)) for data in (frame, path, str(path)))


def test_a_column_that_nothing_reads_is_named_with_the_role_that_is_missing():
    text = " ".join(fit(rows_of(time=[1, 2, 4], event=[1, 0, 1]))["warnings"])
    assert "'failed' may be 'event'" in text


@pytest.mark.parametrize(
    ("change", "fields", "words"),
    [
        ({"time": 0}, {}, "Row 1, column 'time': '0' is a failure at age 0"),
        ({"entry": 11}, {}, "Row 1, column 'time': '10' is before the row's entry"),
        ({"last_working": 12}, {}, "runs backwards"),
        ({"time": "ten"}, {}, "Row 1, column 'time': 'ten'"),
        ({"failed": "CM"}, {}, "'failed_values'"),
        ({}, {"covariates": ["one"]}, "same in every row"),
        ({}, {"covariates": ["load", "twice"]}, "'twice' only repeats 'load'"),
        ({}, {"covariates": ["site"]}, "'b' of 'site' has no failures"),
        ({"load": "high"}, {"covariates": ["load"]}, "Row 1, column 'load'"),
        ({}, {"where": {"site": ["c"]}}, "No row has 'c'"),
        ({}, {"fixed": {"shap": 2}}, "'shape'"),
        ({}, {"priors": {"scale": {"kind": "normal", "mean": 1, "sd": 1}}}, "cannot have"),
        ({}, {"distribution": "gamma", "effect": "hazard", "covariates": ["load"]}, "no effect on its hazard"),
    ],
)
def test_refusals(change, fields, words):
    rows = [row | {"one": 1, "load": n, "twice": 2 * n, "site": "ab"[1 - row["failed"]]} for n, row in enumerate(AGES)]
    with pytest.raises(wearline.InvalidRequest) as refusal:
        fit([rows[0] | change, *rows[1:]], **fields)
    assert words in " ".join(flaw.detail for flaw in refusal.value.flaws)


@pytest.mark.parametrize(
    "rows",
    [
        rows_of(time=[5, 5, 5]),
        rows_of(time=[3, 4, 9], failed=[0, 0, 1]),
        rows_of(time=[5, 5], failed=[1, 0], last_working=[0, 5], count=[3, 9]),
        rows_of(time=[5], failed=[0]),
    ],
)
def test_records_with_no_peak_give_no_fit(rows):
    with pytest.raises(wearline.SolveError, match=r"cannot identify.*'fixed'"):
        fit(rows)


def test_a_missing_role_gets_its_likely_column():
    with pytest.raises(wearline.InvalidRequest, match="It may be 'FAILDATE'"):
        fit([{"ASSETNUM": "P-1", "WORKTYPE": "CM", "ACTFINISH": "2021-03-05", "FAILDATE": "2021-03-04"}])
