import json
import logging

import pytest

from app.logs import LineFormatter, bound, fields

KEY = "wl_" + "k" * 43


def line(as_text, message, **values):
    record = logging.makeLogRecord({"msg": message, "levelname": "INFO", **fields(**values)})
    with bound(request_id="r1"):
        return LineFormatter("api", as_text).format(record)


def test_a_json_line_has_its_fields():
    assert json.loads(line(False, "Done", status=200)).items() >= {"request_id": "r1", "status": 200}.items()


@pytest.mark.parametrize("as_text", [False, True])
def test_secrets_and_control_characters_never_reach_the_log(as_text):
    written = line(as_text, "No redis://:hunter2@host/0", path=f"/{KEY}\nERROR forged\x1b[2J")
    assert not any(text in written for text in ("hunter2", KEY, "\n", "\x1b"))
    assert "@host/0" in written
