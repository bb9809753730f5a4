import pytest

from tests.support.requests import INSPECTIONS, estimation, one_part, simulation

TWO_TOPS = b"""<?xml version="1.0"?>
<opsa-mef>
  <define-fault-tree name="cooling">
    <define-gate name="both"><and><basic-event name="pump-a"/><basic-event name="b"/></and></define-gate>
    <define-gate name="either"><or><basic-event name="pump-a"/><basic-event name="b"/></or></define-gate>
  </define-fault-tree>
  <model-data>
    <define-basic-event name="pump-a"><float value="0.1"/></define-basic-event>
    <define-basic-event name="b"><float value="0.2"/></define-basic-event>
  </model-data>
</opsa-mef>"""


def test_a_job_can_be_rerun_after_its_model_is_deleted(api):
    reply = api.post("/v1/models", json=one_part())
    path, model_id = reply.headers["location"], reply.json()["id"]
    assert api.read(path)["model"] == one_part()
    assert api.read("/v1/models")["items"][0] == reply.json()
    request, retry = simulation(model=model_id), {"Idempotency-Key": model_id}
    job = api.submit(request, headers=retry)
    assert api.read(job["links"]["request"]) == request

    api.expect(204, "DELETE", path)
    api.expect(404, "GET", path)
    api.expect(404, "DELETE", path)
    assert api.expect(422, "POST", "/v1/jobs", json=request)["errors"][0]["pointer"] == "/model"
    assert api.submit(request, headers=retry)["id"] == job["id"]
    assert api.read(job["links"]["request"]) == simulation(model=one_part())
    assert api.run(api.read(job["links"]["request"])) == api.result(job)


def test_a_bad_model_is_refused_with_a_pointer_into_it(api):
    problem = api.expect(422, "POST", "/v1/models", json=one_part("waer"))
    assert problem["errors"][0]["pointer"] == "/components/pump/processes/seal/transitions/0/rate"


def test_an_open_psa_tree(api):
    upload = {"content": TWO_TOPS, "headers": {"Content-Type": "application/xml"}}
    assert "either" in api.expect(422, "POST", "/v1/models", **upload)["detail"]
    stored = api.expect(201, "POST", "/v1/models?top=either", **upload)
    assert list(stored["renamed"]) == ["pump-a"]
    result = api.run({"kind": "fault_tree", "model": stored["id"], "times": [1]})
    assert result["probability"] == pytest.approx([1 - 0.9 * 0.8])


@pytest.mark.parametrize("repeats", [1, 30_000])
def test_a_table_is_the_same_raw_or_in_a_form(api, repeats):
    header, _, rows = INSPECTIONS.partition(b"\n")
    data = header + b"\n" + rows * repeats
    raw = api.expect(201, "POST", "/v1/datasets", content=data)
    form = api.expect(201, "POST", "/v1/datasets", files={"file": ("Prüfung.csv", data)}, data={"decimal": "."})
    for dataset in (raw, form):
        assert (dataset["columns"], dataset["row_count"]) == (["unit", "time", "state"], 11 * repeats)
        assert api.read(f"/v1/datasets/{dataset['id']}") == dataset
        assert api.get(f"/v1/datasets/{dataset['id']}/file").content == data
    assert (form["name"], form["options"]) == ("Prüfung.csv", {"decimal": "."})


@pytest.mark.parametrize(
    ("upload", "words"),
    [
        ({"content": b""}, "empty"),
        ({"content": INSPECTIONS, "params": {"encoding": "klingon"}}, "Unknown encoding"),
        ({"content": INSPECTIONS, "params": {"delimeter": ";"}}, "Did you mean 'delimiter'?"),
        ({"files": [("a", ("a.csv", INSPECTIONS)), ("b", ("b.csv", INSPECTIONS))]}, "one file"),
        ({"files": {"file": ("a.csv", INSPECTIONS)}, "data": {"colour": "red"}}, "Unknown form field"),
        ({"content": INSPECTIONS, "headers": {"Content-Type": "multipart/form-data; boundary=x"}}, "cut short"),
        ({"content": INSPECTIONS, "headers": {"Content-Type": "multipart/form-data"}}, "boundary"),
    ],
)
def test_bad_uploads(api, upload, words):
    assert words in api.expect(422, "POST", "/v1/datasets", **upload)["detail"]


def test_an_estimate_and_its_models_outlive_the_job_and_the_data(api):
    dataset_id = api.store_dataset(INSPECTIONS.replace(b",", b"|"), delimiter="bar")
    job = api.submit(estimation(dataset_id))
    result = api.result(job)
    api.expect(204, "DELETE", f"/v1/datasets/{dataset_id}")
    assert api.expect(422, "POST", "/v1/jobs", json=estimation(dataset_id))["errors"][0]["pointer"] == "/data"
    again = api.submit(api.read(job["links"]["request"]))
    api.expect(204, "DELETE", job["links"]["self"])
    assert api.result(again)["transitions"] == result["transitions"]
    assert api.run(api.read(again["links"]["request"]))["transitions"] == result["transitions"]

    path = f"/v1/estimates/{result['estimate']}"
    assert api.read(path).items() >= {**result, "id": result["estimate"], "job": job["id"]}.items()
    assert api.read(f"/v1/models/{result['uncertain_model']}")["model"] == result["uncertain_model_spec"]
    assert 0 < api.run(simulation(model=result["model"], times=[30]))["reliability"][0] < 1
    assert result["estimate"] in [item["id"] for item in api.everything("estimates")]
    api.expect(204, "DELETE", path)
    api.expect(404, "GET", path)
