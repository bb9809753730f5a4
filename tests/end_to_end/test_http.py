import http.client
import json
import subprocess
import sys

import pytest
from prometheus_client.parser import text_string_to_metric_families

from app.api.waiting import wait_seconds
from tests.support.requests import simulation
from tests.support.servers import eventually, free_port

CHECK_THE_EXAMPLES = """
from app.process_pool.intake import check_request
from app.examples import examples, whole_request
assert [check_request(request) for request in map(whole_request, examples().values()) if request]"""


def start_post(site, path, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", site.settings["port"], timeout=60)
    connection.putrequest("POST", path)
    for name, value in {"Content-Type": "application/json", **headers}.items():
        connection.putheader(name.replace("_", "-"), value)
    connection.endheaders()
    return connection


def assert_too_large(connection):
    reply = connection.getresponse()
    assert (reply.status, json.load(reply)["type"]) == (413, "urn:wearline:problem:too-large")
    connection.close()


@pytest.mark.parametrize("path", ["/v1/jobs", "/v1/models", "/v1/datasets"])
def test_an_oversize_body_is_refused_before_it_is_sent(site, path):
    assert_too_large(start_post(site, path, Content_Length=10**10))


def test_a_chunked_body_is_refused_as_soon_as_it_passes_the_limit(site):
    connection = start_post(site, "/v1/jobs", Transfer_Encoding="chunked")
    for _ in range(33):
        connection.send(b"100000\r\n" + b" " * 2**20 + b"\r\n")
    assert_too_large(connection)


def test_a_client_that_sends_all_before_it_reads_still_hears_why(site):
    connection = start_post(site, "/v1/jobs", Content_Length=40 * 2**20, Connection="close")
    connection.send(b" " * 40 * 2**20)
    assert_too_large(connection)


def test_the_frameworks_errors_are_problems_too(api):
    api.expect(404, "GET", "/v1/job")
    api.expect(404, "GET", "/v1/jobs/%00")
    assert api.put("/v1/jobs").headers["allow"] == "GET, HEAD, POST"
    assert api.head("/v1/jobs/any/cancel").headers["allow"] == "POST"
    api.expect(405, "PUT", "/v1/jobs")
    assert "application/json" in api.expect(415, "POST", "/v1/jobs", data={"a": "b"})["detail"]
    api.expect(415, "POST", "/v1/jobs", json={}, headers={"Content-Encoding": "gzip"})
    assert api.head("/health").status_code == 200


@pytest.mark.parametrize(
    ("prefer", "seconds"),
    [
        ("respond-async, WAIT = 7", 7),
        ('wait="7"; unit=s', 7),
        ("wait=7, wait=9", 7),
        ("wait=soon, wait=9", 0),
        ('note="a, wait=9", wait=7', 7),
        ("no-wait=9", 0),
        ("wait=1000", 300),
    ],
)
def test_only_the_first_wait_is_a_preference(prefer, seconds):
    assert wait_seconds(prefer) == seconds


def test_prefer_may_take_two_lines(api):
    job = api.submit(simulation(), headers=[("Prefer", "respond-async"), ("Prefer", "wait=100")])
    assert job["status"] == "succeeded"


def test_an_idempotency_key_may_be_quoted(api):
    def submit(*keys, status=202):
        return api.expect(status, "POST", "/v1/jobs", json=simulation(), headers=[("Idempotency-Key", k) for k in keys])

    assert submit(r'"say \"a\\b\""')["id"] == submit(r'say "a\b"')["id"]
    assert submit(f'"{"k" * 255}"')["id"] == submit("k" * 255)["id"]
    assert "at most 255" in submit("k" * 256, status=422)["detail"]
    assert "given twice" in submit("one", "two", status=422)["detail"]


def test_a_static_file_is_not_sent_twice(api):
    first = api.get("/static/front.css")
    tag, other = ("If-None-Match", first.headers["etag"]), ("If-None-Match", '"other"')
    for headers in ([tag], [other, tag], [(tag[0], f"W/{tag[1]}")], [(tag[0], "*")]):
        again = api.get("/static/front.css", headers=headers)
        assert (again.status_code, again.content) == (304, b"")
        assert all(again.headers[name] == first.headers[name] for name in ("etag", "cache-control"))
    unchanged_since = ("If-Modified-Since", first.headers["last-modified"])
    assert api.get("/static/front.css", headers=[other, unchanged_since]).content == first.content


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "plant.example"},
        {"Host": "localhost.example:8000"},
        {"Host": "127.0.0.1@example"},
        {"Origin": "https://plant.example"},
        {"Origin": "http://localhost:1"},
        {"Origin": "null"},
    ],
)
def test_without_a_key_no_web_page_can_drive_the_service(api, headers):
    api.expect(403, "POST", "/v1/jobs", json=simulation(), headers=headers)
    api.expect(403, "GET", "/v1/jobs", headers=headers)


def test_the_services_own_pages_can(site, api):
    api.read("/v1/jobs", headers={"Origin": site.url})
    api.read("/v1/jobs", headers={"Host": "[::1]:8000"})


def test_without_a_key_only_loopback_is_served(site):
    for command in ("serve", "api"):
        done = site.wearline(command, "--host", "0.0.0.0", "--data-dir", site.folder / "other", check=False)
        assert done.returncode == 1
        assert "WEARLINE_OPEN_ACCESS" in done.stderr


def test_a_folder_or_port_in_use_is_named(site):
    assert "Another 'wearline serve'" in site.wearline("serve", "--port", free_port(), check=False).stderr
    assert "another --port" in site.wearline("serve", "--data-dir", site.folder / "other", check=False).stderr


def test_the_log_joins_a_request_to_its_job(site, api):
    job = api.wait(api.submit(simulation(), headers={"X-Request-ID": "trace-1"}))
    eventually(lambda: site.log(request_id="trace-1", job_id=job["id"], message="Job succeeded"))
    assert site.log(request_id="trace-1", status=202)
    assert api.get("/health", headers={"X-Request-ID": 'a"b'}).headers["x-request-id"] != 'a"b'


def test_metrics(api):
    job = api.wait(api.submit(simulation()))
    text = api.get("/metrics").text
    samples = {
        (sample.name, *sorted(sample.labels.values())): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    assert samples["wearline_jobs", "succeeded"] == len(api.everything("jobs", status="succeeded"))
    assert samples["wearline_http_requests_total", "/v1/jobs/{job_id}", "200", "GET"] >= 1
    assert samples["wearline_workers",] == samples["wearline_up", "broker"] == 1
    assert job["id"] not in text


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import app.cli", "numpy pydantic sqlalchemy fastapi httpx"),
        ("import app.api.server as s, app.api.application as a; a.Api().openapi()", "numba scipy matplotlib celery"),
        (CHECK_THE_EXAMPLES, "numba"),
    ],
)
def test_light_processes_stay_light(code, unwanted):
    script = f"{code}; import sys; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not set(unwanted.split()) & set(loaded)
