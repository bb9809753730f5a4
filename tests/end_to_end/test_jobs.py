import json
import math
import re
import socket
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import wearline
from tests.support.requests import endless, one_part, simulation
from tests.support.servers import eventually

JSON, YAML = {"Content-Type": "application/json"}, {"Content-Type": "application/yaml"}


def test_a_job_from_submission_to_result(api):
    request = simulation(200_000, model=one_part(0.01), times=[0, 50, 100], labels={"line": "Kühler <1>\0"})
    reply = api.post("/v1/jobs", json=request)
    job = reply.json()
    assert (reply.status_code, reply.headers["location"]) == (202, f"/v1/jobs/{job['id']}")
    assert (job["status"], job["attempts"], job["labels"]) == ("queued", 0, request["labels"])

    result = api.result(job)
    assert result["reliability"] == pytest.approx([1, math.exp(-0.5), math.exp(-1)], abs=0.005)
    assert result == wearline.solve(request)
    assert api.read(job["links"]["request"]) == request

    reply = api.get(job["links"]["self"])
    job = reply.json()
    assert "retry-after" not in reply.headers
    assert (job["progress"], job["attempts"], job["error"]) == (1, 1, None)
    times = [job[name] for name in ("created_at", "started_at", "finished_at")]
    assert times == sorted(times)
    assert all(re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}Z", time) for time in times)

    api.expect(409, "POST", job["links"]["cancel"])
    api.expect(204, "DELETE", job["links"]["self"])
    for name in ("self", "request", "result"):
        api.expect(404, "GET", job["links"][name])


def test_yaml_and_waiting_on_submission(api):
    text = """
    kind: reliability
    times: [1e2]
    model:
      name: switch
      components:
        switch:
          processes:
            contact:
              kind: multi_state
              states: [on, off]
              failed: [off]
              transitions: [{from: on, to: off, rate: 1e-2}]
    """
    job = api.expect(202, "POST", "/v1/jobs", content=text, headers={**YAML, "Prefer": "respond-async, wait=100"})
    assert job["status"] == "succeeded"
    assert api.result(job)["states"]["switch.contact"]["on"] == pytest.approx([math.exp(-1)], abs=2e-3)


def test_a_fault_in_solving_fails_the_job_once(api):
    job = api.wait(api.submit(simulation(model=one_part("0.001 - t / 1000"))))
    assert (job["status"], job["attempts"]) == ("failed", 1)
    assert job["error"]["type"] == "urn:wearline:problem:solve-failed"
    assert "pump.seal" in job["error"]["detail"]
    assert "pump.seal" in api.expect(409, "GET", job["links"]["result"])["detail"]


def test_cancelling_frees_the_process_and_wakes_those_who_wait(site, api):
    job = api.submit(endless())
    eventually(lambda: api.job(job)["progress"] > 0)
    assert api.get(job["links"]["self"]).headers["retry-after"] == "1"
    api.expect(409, "GET", job["links"]["result"])

    server = psutil.Process(site.pid_of("API"))
    request = f"GET {job['links']['self']} HTTP/1.1\r\nHost: localhost\r\nPrefer: wait=200\r\n\r\n".encode()
    waiting = [socket.create_connection(("127.0.0.1", site.settings["port"]), 100) for _ in range(150)]
    for connection in waiting:
        connection.sendall(request)
    eventually(lambda: "wearline_waiting_clients 150" in api.get("/metrics").text)
    assert server.num_threads() < 30

    assert api.cancel(job)["status"] == "cancelled"
    for connection in waiting:
        with connection, connection.makefile("rb") as reply:
            assert b"200" in reply.readline()
    eventually(lambda: any("dropped" in entry["message"] for entry in site.log(job_id=job["id"])))


def test_concurrent_retries_give_one_job(api):
    request, headers = simulation(labels={"retry": "yes"}), {"Idempotency-Key": "order 17"}
    with ThreadPoolExecutor(12) as pool:
        replies = list(pool.map(lambda _: api.post("/v1/jobs", json=request, headers=headers), range(12)))
    assert len({(reply.status_code, reply.headers["location"]) for reply in replies}) == 1
    assert len(api.everything("jobs", label="retry=yes")) == 1
    problem = api.expect(422, "POST", "/v1/jobs", json={**request, "seed": 1}, headers=headers)
    assert "Idempotency-Key" in problem["detail"]


def test_lists_page_and_filter(api):
    made = [api.wait(api.submit(simulation(labels={"list": "all", "half": str(n % 2)})))["id"] for n in range(5)]
    stopped = api.cancel(api.submit(endless(labels={"list": "all"})))["id"]

    def ids(**filters):
        return [job["id"] for job in api.everything("jobs", limit=2, **filters)]

    assert ids(label="list=all") == [stopped, *made[::-1]]
    assert ids(label=["list", "half=1"]) == [made[3], made[1]]
    assert ids(label="list", status="cancelled,failed") == [stopped]
    assert ids(label="list", kind="prognosis") == []


@pytest.mark.parametrize(
    ("query", "pointer", "words"),
    [
        ("status=runing", "/status", "Did you mean 'running'?"),
        ("stauts=running", "/stauts", "Did you mean 'status'?"),
        ("limit=0", "/limit", "greater than or equal to 1"),
        ("cursor=x'--", "/cursor", "'next'"),
    ],
)
def test_bad_queries(api, query, pointer, words):
    (error,) = api.expect(422, "GET", f"/v1/jobs?{query}")["errors"]
    assert error["pointer"] == pointer
    assert words in error["detail"]


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(80))


@pytest.mark.parametrize(
    ("body", "headers", "pointer"),
    [
        (json.dumps(simulation(tims=[1])), JSON, "/tims"),
        (json.dumps(simulation(10**15)), JSON, "/solver/histories"),
        (json.dumps(simulation(model="model_\0")), JSON, "/model"),
        (json.dumps(simulation(model=one_part("9**9**9"))), JSON, "/model/components/pump"),
        (json.dumps(simulation(model=one_part("(" * 5000 + "1" + ")" * 5000))), JSON, "/model/components/pump"),
        (json.dumps(simulation(times=[math.nan])), JSON, "/times/0"),
        ('{"kind": "reliability", ', JSON, ""),
        ("", JSON, ""),
        (LAUGHS, YAML, "/a"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_bad_requests_are_refused_and_not_stored(api, body, headers, pointer):
    before = api.read("/v1/jobs?limit=1")["items"]
    problem = api.expect(422, "POST", "/v1/jobs", content=body, headers=headers)
    assert problem["errors"][0]["pointer"].startswith(pointer)
    assert [job["id"] for job in api.read("/v1/jobs?limit=1")["items"]] == [job["id"] for job in before]


def test_twenty_megabytes_of_json_are_admitted(api):
    body = json.dumps(simulation()).replace("{", "{" + " " * 21_000_000, 1)
    assert api.result(api.expect(202, "POST", "/v1/jobs", content=body, headers=JSON))["kind"] == "reliability"


def test_a_result_of_many_chunks_comes_back_whole(api):
    result = api.run(simulation(times={"stop": 1000, "count": 20_000}))
    assert len(result["reliability"]) == 20_000
    assert len(json.dumps(result)) > 2**21
