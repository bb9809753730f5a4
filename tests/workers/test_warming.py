from types import SimpleNamespace

import numba

from app.settings import Settings
from workers import warming


def test_a_cache_from_another_processor_is_not_taken_for_warm(tmp_path, monkeypatch):
    compiled = []

    def compile_at_once(command, _):
        stamps, kind = command[-2:]
        (tmp_path / stamps / kind).touch()
        compiled.append(kind)
        return SimpleNamespace(wait=lambda: 0)

    monkeypatch.setenv("WEARLINE_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("wearline.jit.cache_root", lambda: tmp_path)
    monkeypatch.setattr(warming, "spawn", compile_at_once)
    settings = Settings(warm_kinds="reliability")
    warming.compile_kernels(settings)
    warming.compile_kernels(settings)
    assert compiled == ["reliability"]
    monkeypatch.setattr(numba.config, "CPU_NAME", "another")
    warming.compile_kernels(settings)
    assert compiled == ["reliability", "reliability"]
