import numba

from wearline.native.structs import Record, record_at


def test_records_of_one_name_in_two_modules_keep_their_own_layouts():
    def reader(module, *fields):
        record = type("Law", (Record,), {"__module__": module, "__annotations__": dict.fromkeys(fields, float)})
        law_at, table = record_at(record), record.table([{"shape": 2.0, "scale": 3.0}])
        return numba.njit(lambda address: law_at(address).shape)(table.ctypes.data)

    assert reader("first", "shape", "scale") == reader("second", "scale", "shape") == 2
