"""Schemathesis sends what our own OpenAPI document allows, and what it does not."""

import subprocess
import sys
from pathlib import Path

from tests.support.requests import INSPECTIONS, estimation

CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,response_headers_conformance,"
    "response_schema_conformance"
)


def test_no_server_error_and_no_reply_that_breaks_the_schema(site, api, tmp_path):
    dataset = api.store_dataset(INSPECTIONS)
    job = api.submit(estimation(dataset))
    result = api.result(job)
    known = {"job": job["id"], "dataset": dataset, "model": result["model"], "estimate": result["estimate"]}
    # Reading gets ids that exist, so that the replies with content are checked too.
    parameters = ", ".join(f'"path.{name}_id" = "{its_id}"' for name, its_id in known.items())
    (tmp_path / "schemathesis.toml").write_text(
        f'[[operations]]\ninclude-method = "GET"\nparameters = {{ {parameters} }}\n'
    )
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{site.url}/openapi.json", "--checks", CHECKS]
    options = ["--phases", "fuzzing", "--max-examples", "20", "--seed", "1", "--suppress-health-check", "all"]
    environment = site.environment() | {"NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}
    done = subprocess.run([*command, *options], cwd=tmp_path, env=environment, capture_output=True, text=True)
    for unfinished in api.everything("jobs", status="queued,running"):
        api.delete(unfinished["links"]["self"])
    assert done.returncode == 0, done.stdout[-6000:] + done.stderr
