"""Mangled files give a table or a clear refusal. `WEARLINE_FUZZ_ROUNDS` makes the run longer."""

import json
import os
import random
from contextlib import suppress

import numpy as np
import pytest

from tests.support.tables import records_of, table_in, workbook
from wearline.errors import InvalidRequest
from wearline.formats.tables import read_ages

ROUNDS = int(os.environ.get("WEARLINE_FUZZ_ROUNDS", "400"))
SEEDS = [
    "unit,time,state\n1,0.5,good\n1,1e3,worn\n2,7,good\n",
    'sep=;\r\nPumps\r\n\r\nunit;installed;time\r\n"a;b";01.02.2020;13.04.2021 10:30\r\nü;1 May 2020;2021-03-04\r\n',
    "unit\ttime\n-\th\n1\t1.234,5\n2\t1 000\nTotal\t9\n",
    "1 1 -0.0007 100.0 \n1 2 0.0019 100.0 \n",
]
SCRAPS = [
    *",;\t |\"'\n\r\0\x01\x04\x1a\x1c\x85\u2028\ufeff.-+/:e²٣１ß",
    *("sep=", "sep=e\n", "```", "1e999", "nan", "9" * 400, "0000-00-00", "24:61", "T00:00+99", "unit", "time", "\n\n"),
]
OPTIONS = [
    *({},) * 6,
    *({"header_row": row} for row in (0, 1, 3, 50)),
    *({"delimiter": mark} for mark in ("blank", ";", "e", "1")),
    *({"encoding": name} for name in ("utf-16", "ascii", "utf-7", "gbk")),
    *({"date_order": order} for order in ("mdy", "serial")),
    {"decimal": ","},
    {"sheet": "2"},
]


def mangled(rng, content, scraps):
    for _ in range(rng.randint(1, 6)):
        start = rng.randrange(len(content) + 1)
        end = start + rng.choice([0, 0, 1, 3, 30])
        content = (
            content[:start] + rng.choice([rng.choice(scraps), content[start:end] * rng.randint(0, 3)]) + content[end:]
        )
    return content


def mangled_text(rng):
    text = mangled(rng, rng.choice(SEEDS), SCRAPS)
    return text.encode(rng.choice(["utf-8", "utf-8", "utf-16", "cp1252"]), "replace")


def mangled_bytes(rng):
    return mangled(rng, rng.choice(SEEDS).encode(rng.choice(["utf-8", "utf-16"])), [rng.randbytes(2), rng.randbytes(9)])


def mangled_workbook(rng):
    rows = [
        [rng.choice([None, 1, 2.5, -1e300, "x", "2021-03-04", "1,5"]) for _ in range(3)]
        for _ in range(rng.randrange(4))
    ]
    content = bytearray(workbook(A=rng.choice([[["unit", "time"], *rows], rows])))
    for _ in range(rng.choice([0, 1, 4])):
        content[rng.randrange(len(content))] = rng.randrange(256)
    return bytes(content)


@pytest.mark.parametrize("make", [mangled_text, mangled_bytes, mangled_workbook])
def test_every_file_gives_a_table_or_a_refusal(tmp_path, make):
    read = 0
    for seed in range(ROUNDS):
        rng = random.Random(seed)
        with suppress(InvalidRequest):
            table = table_in(tmp_path, make(rng), **rng.choice(OPTIONS))
            read += 1
            json.dumps([table.columns, table.how_read], allow_nan=False, ensure_ascii=False).encode()
            for column in table.cells.values():
                assert sum(text.count("\n") + 1 for _, text in column.texts()) == table.row_count, seed
            records = records_of(table)
            assert np.isfinite(read_ages(records, records.labels("unit"), from_new=False).values).all(), seed
    assert read > ROUNDS / 10
