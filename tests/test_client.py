"""The client repeats what is safe to repeat, and nothing else."""

import httpx
import pytest

from tests.support.requests import INSPECTIONS, endless, estimation, one_part
from wearline.client import Client, JobFailed, Refused, Unreachable

JOB = httpx.Response(202, json={"id": "job_1", "status": "queued"})


def problem(status, **headers):
    return httpx.Response(status, json={"status": status, "detail": "No."}, headers=headers)


@pytest.fixture
def pauses(monkeypatch):
    """Time passes only while the client sleeps."""
    taken = []
    monkeypatch.setattr(
        "wearline.client.time", type("Clock", (), {"sleep": taken.append, "monotonic": lambda: 1 + sum(taken)})
    )
    return taken


def scripted(*replies):
    """A client whose service gives these replies, and then the last again."""
    seen = []

    def answer(request):
        seen.append(request)
        if isinstance(reply := replies[min(len(seen), len(replies)) - 1], Exception):
            raise reply
        return reply

    return Client("http://localhost:1", transport=httpx.MockTransport(answer)), seen


def test_a_submission_is_repeated_under_one_key(pauses):
    client, seen = scripted(httpx.ReadError("reset"), problem(429, **{"retry-after": "5"}), httpx.Response(502), JOB)
    assert client.submit({})["id"] == "job_1"
    client.submit({})
    keys = [request.headers["idempotency-key"] for request in seen]
    assert keys[:4] == keys[:1] * 4
    assert keys[4] != keys[0]
    assert pauses[1] == 5


@pytest.mark.parametrize(
    ("first", "attempts"),
    [(httpx.ReadError("reset"), 1), (httpx.Response(504), 1), (httpx.ConnectError("refused"), 2), (problem(503), 2)],
)
def test_an_upload_is_repeated_only_if_it_was_not_stored(first, attempts, tmp_path, pauses):
    (tmp_path / "table.csv").write_bytes(INSPECTIONS)
    client, seen = scripted(first, problem(422))
    with pytest.raises(Unreachable if attempts == 1 else Refused):
        client.store_dataset(tmp_path / "table.csv")
    assert [request.content for request in seen] == [INSPECTIONS] * attempts


def test_patience_ends_and_is_short_for_an_address_that_never_answered(pauses):
    with pytest.raises(Unreachable, match="localhost:1 does not answer"):
        scripted(httpx.ConnectError("refused"))[0].job("job_1")
    assert sum(pauses) <= 1.5
    pauses.clear()
    with pytest.raises(Refused):
        scripted(problem(503))[0].job("job_1")
    assert 50 < sum(pauses) <= 60


@pytest.mark.parametrize("reply", [httpx.Response(200, text="<html>"), httpx.Response(404, json=["no"])])
def test_another_program_at_the_address_is_named_as_such(reply):
    with pytest.raises(Unreachable, match="not as Wearline does"):
        scripted(reply)[0].submit({})


def test_on_a_real_service(site, tmp_path):
    (tmp_path / "table.csv").write_bytes(INSPECTIONS)
    with Client(site.url) as client:
        job = client.wait(client.submit(estimation(client.store_dataset(tmp_path / "table.csv")["id"])))
        assert client.result(job)["sample"]["units"] == 4
        assert "table.csv: 11 rows" in client.report(job)
        assert client.csv(job, ",").startswith(b"from;to;")
        with pytest.raises(Refused) as refusal:
            client.run({"kind": "reliability", "model": client.store_model(one_part())["id"], "times": [-1]})
        assert refusal.value.flaws[0].pointer == "/times/0"
        job = client.submit(endless())
        try:
            with pytest.raises(TimeoutError):
                client.wait(job, timeout=0.3)
        finally:
            client.cancel(job)
        with pytest.raises(JobFailed, match="cancelled"):
            client.wait(job)
