"""The Python names of the first release, with their parameters. A program that uses them must keep working."""

import doctest
import inspect
from pkgutil import resolve_name

import numpy as np
import pytest

import wearline
from tests.support.requests import INSPECTIONS, estimation, one_part
from wearline.formats.tables import read_table
from wearline.job import Sources
from wearline.runtime import Host, Runtime

# A name after "*" is passed by keyword, and one with "=" may be left out. None: only the name counts.
RELEASED = {
    "wearline:__version__": None,
    "wearline:solve": "request * sources= runtime=",
    "wearline:WearlineError": "detail flaws=",
    "wearline:InvalidRequest": "detail flaws=",
    "wearline:SolveError": "detail flaws=",
    "wearline:Stopped": "detail flaws=",
    "wearline.errors:Flaw": "pointer detail",
    "wearline.job:Sources.model": "self model_id",
    "wearline.job:Sources.columns": "self dataset_id",
    "wearline.job:Sources.table": "self dataset_id",
    "wearline.runtime:Runtime": "threads= host=",
    "wearline.runtime:Runtime.stop": "self reason=",
    "wearline.runtime:Runtime.check": "self",
    "wearline.runtime:Host.progress": "self fraction",
    "wearline.runtime:Host.parts": "self key count work",
    "wearline.runtime:Host.remember": "self key work",
    "wearline.formats.tables:read_table": "path options= check=",
    "wearline.formats.tables:ReadOptions": None,
    "wearline.formats.tables:Table": None,
    "wearline.imprecision.analysis:Analysis.evaluate": "self sets ask runtime",
    "wearline.imprecision.analysis:Analysis.seconds_per_set": "self ask",
    "wearline.imprecision.analysis:Analysis.result": "self figures row",
    "wearline.figures:Ask": None,
    "wearline.figures:Figures": None,
    "wearline.analyses.study:run_study": "analysis request runtime",
    "wearline.client:Refused": "problem",
    "wearline.client:JobFailed": "job",
    "wearline.client:Unreachable": "detail flaws=",
    "wearline.client:Client": "url key= * patience= transport=",
    "wearline.client:Client.close": "self",
    "wearline.client:Client.run": "self request timeout=",
    "wearline.client:Client.submit": "self request idempotency_key=",
    "wearline.client:Client.job": "self job",
    "wearline.client:Client.wait": "self job timeout= watch=",
    "wearline.client:Client.cancel": "self job",
    "wearline.client:Client.result": "self job",
    "wearline.client:Client.report": "self job",
    "wearline.client:Client.csv": "self job decimal=",
    "wearline.client:Client.store_model": "self model",
    "wearline.client:Client.store_dataset": "self file",
    # The command of an environment that was installed before an upgrade of its checkout.
    "app.cli:main": "",
}


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_call_still_binds(name):
    found = resolve_name(name)
    if RELEASED[name] is None:
        assert found
        return
    signature = inspect.signature(found)
    positional, _, keywords = (part.split() for part in RELEASED[name].partition("*"))
    in_order, by_name = ([word.rstrip("=") for word in words] for words in (positional, keywords))
    bound = signature.bind(*in_order, **dict.fromkeys(by_name))
    assert [bound.arguments[word] for word in in_order] == in_order
    signature.bind(*[word for word in positional if "=" not in word])


def test_a_program_with_its_own_sources_and_host_still_runs(tmp_path):
    (tmp_path / "records.csv").write_bytes(INSPECTIONS)
    table, heard = read_table(tmp_path / "records.csv"), []

    class Mine(Sources):
        def model(self, model_id):
            return one_part(0.01)

        def columns(self, dataset_id):
            return table.columns

        def table(self, dataset_id):
            return table

    class Listening(Host):
        def progress(self, fraction):
            heard.append(fraction)

    given = {"sources": Mine(), "runtime": Runtime(1, Listening())}
    result = wearline.solve({"kind": "reliability", "model": "mine", "times": [100]}, **given)
    assert result["reliability"] == pytest.approx([np.exp(-1)])
    fit = wearline.solve(estimation("mine"), **given)
    assert len(fit["transitions"]) == 2
    assert all(type(warning) is str for warning in fit["warnings"])
    assert heard


def test_the_example_in_the_docstring_of_solve_runs():
    outcome = doctest.testmod(wearline)
    assert outcome.attempted
    assert not outcome.failed
