"""Every form of the broker's URL must lead Celery and both of Redis's clients to the same place."""

import asyncio
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

import pytest
import redis
import redis.asyncio

from app.broker import START, Broker, broker_address
from app.broker_address import OPTIONS
from app.errors import SetupError
from app.settings import Settings, load_settings
from tests.support.requests import simulation
from tests.support.servers import Redis, free_port
from tests.support.site import Site

PASSWORD = "p@ss/w:rd#?;+ %41&db=é["
TUNING = "socket_timeout=5&retry_on_timeout=true&health_check_interval=9&client_name=plant"


@pytest.fixture(scope="module")
def server():
    """One Redis with a password, on a port, a port with TLS and a socket file."""
    if not Redis.program():
        pytest.skip("Redis is not installed")
    with tempfile.TemporaryDirectory() as folder:
        cert, key, socket = (Path(folder, name) for name in ("cert.pem", "key.pem", "db=1 ;x.sock"))
        request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
        names = ["-addext", "subjectAltName=IP:127.0.0.1"]
        subprocess.run([*request.split(), *names, "-out", cert, "-keyout", key], check=True, capture_output=True)
        tls_port = free_port()
        tls = ["--tls-port", tls_port, "--tls-cert-file", cert, "--tls-key-file", key, "--tls-ca-cert-file", cert]
        with closing(Redis("--requirepass", PASSWORD, "--unixsocket", socket, *tls)) as running:
            with redis.Redis(port=running.port, password=PASSWORD) as client:
                client.execute_command("ACL", "SETUSER", "a:b", "on", ">x@y;z", "~*", "&*", "+@all")
            running.words = {
                "password": quote(PASSWORD, safe=""),
                "tcp": f"127.0.0.1:{running.port}",
                "tls": f"127.0.0.1:{tls_port}",
                "socket": quote(str(socket)),
                "cert": cert,
                "identity": f"ssl_certfile={cert}&ssl_keyfile={key}",
            }
            yield running


@pytest.mark.parametrize(
    "url",
    [
        "redis://:{password}@{tcp}/2",
        "redis://a%3Ab:x@y;z@{tcp}?db=2",
        "redis://{tcp}/2?password={password}&socket_keepalive=yes&socket_connect_timeout=2.5&" + TUNING,
        "rediss://:{password}@{tls}/2?ssl_cert_reqs=CERT_REQUIRED&ssl_ca_certs={cert}&{identity}",
        "rediss://:{password}@{tls}/2?ssl_cert_reqs=none&{identity}&" + TUNING,
        "unix://:{password}@{socket}?db=2&" + TUNING,
        "redis+socket://{socket}?virtual_host=2&username=a:b&password=x@y;z",
    ],
)
def test_all_clients_reach_the_same_queue(server, url, tmp_path):
    async def length(queue):
        async with redis.asyncio.Redis.from_url(**broker_address(settings).for_redis()) as client:
            return await client.llen(queue)

    settings = Settings(broker_url=url.format(**server.words))
    broker = Broker(settings, tmp_path.name)
    queue = broker.prefix + "jobs"
    assert broker.send(START, "job")
    with redis.Redis(port=server.port, password=PASSWORD, db=2) as witness:
        assert witness.llen(queue) == broker.backlog() == asyncio.run(length(queue)) == 1
    with broker.celery().connection_for_write() as connection:
        used = connection.default_channel.pool.connection_kwargs
    assert (used["socket_timeout"], used["client_name"]) == ((5, "plant") if TUNING in url else (1, None))


def test_a_certificate_is_checked_unless_the_url_says_otherwise(server):
    settings = Settings(broker_url="rediss://:{password}@{tls}?{identity}".format(**server.words))
    assert not Broker(settings, "unknown").send(START, "job")
    assert Broker(settings, "unknown").backlog() is None


def test_a_worker_takes_jobs_through_a_url_with_options(server, tmp_path):
    url = "rediss://:{password}@{tls}?db=3&ssl_cert_reqs=CERT_REQUIRED&ssl_ca_certs={cert}&{identity}&" + TUNING
    with Site(tmp_path, broker_url=url.format(**server.words), warm_kinds="none").start() as site:
        assert site.api.run(simulation())["kind"] == "reliability"
        assert "w:rd" not in site.log_file.read_text()
        assert "w%3Ard" not in site.log_file.read_text()


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("redis://host?socket_timout=5", r"Did you mean 'socket_timeout'\?$"),
        ("redis://host?socket_timeout=0", "seconds above 0"),
        ("redis://host/queue", "db should be a whole number"),
        ("redis://host/1?db=2", "two values for db"),
        ("redis://host?ssl_cert_reqs=required", "rediss://"),
        ("rediss://host?ssl_cert_reqs=maybe", "required, optional or none"),
        ("rediss://host?ssl_ca_certs=/no/such/file", "can read"),
        ("unix://run/redis.sock", "unix:///path"),
        ("unix:///run/redis.sock?socket_keepalive=1", "no meaning"),
        *((f"redis://:12{sign}hunter2@host", "%2F") for sign in "/?#["),
    ],
)
def test_what_cannot_be_honoured_is_refused_at_the_start(url, words):
    with pytest.raises(SetupError, match=f"WEARLINE_BROKER_URL.*{words}") as caught:
        load_settings(broker_url=url)
    assert "hunter2" not in caught.value.detail


def test_the_operators_page_lists_every_option():
    page = (Path(__file__).parents[2] / "docs/operations.md").read_text()
    assert [name for name in OPTIONS if f"`{name}`" not in page] == []
