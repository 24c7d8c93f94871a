"""The Open Inference Protocol, with Triton's own client."""

import numpy as np
import pytest
import tritonclient.http as triton
from tritonclient.utils import InferenceServerException, np_to_triton_dtype

from service_checks import POINTS

URL = "/v2/models/field/infer"


@pytest.fixture
def remote(server):
    with triton.InferenceServerClient(server.url.removeprefix("http://")) as remote:
        yield remote


def tensor(name, values, **options):
    made = triton.InferInput(name, list(values.shape), np_to_triton_dtype(values.dtype))
    return made.set_data_from_numpy(values, **options)


def test_health_and_metadata(remote, models):
    version = models["field"].version
    assert remote.is_server_live() and remote.is_server_ready()
    assert remote.is_model_ready("field") and remote.is_model_ready("field", version)
    assert not remote.is_model_ready("absent") and not remote.is_model_ready("field", "1")
    assert "binary_tensor_data" in remote.get_server_metadata()["extensions"]
    metadata = remote.get_model_metadata("field")
    assert metadata["versions"] == [version]
    assert metadata["inputs"] == [{"name": "points", "datatype": "FP64", "shape": [-1, 2]}]


@pytest.mark.parametrize(
    ("dtype", "count"), [("f8", 0), ("f8", 100_000), ("f4", 60), ("f2", 60), ("i8", 60), ("u1", 60)]
)
def test_the_clients_defaults(remote, models, dtype, count):
    points = (np.random.default_rng(0).random((count, 2)) * 2).astype(dtype)
    result = remote.infer("field", [tensor("points", points)])
    expected = models["field"].predict(points)
    np.testing.assert_allclose(result.as_numpy("mean"), expected.mean, rtol=1e-9)
    np.testing.assert_allclose(result.as_numpy("upper"), expected.interval()[1], rtol=1e-9)
    np.testing.assert_array_equal(result.as_numpy("outside"), expected.outside)


def test_named_inputs_chosen_outputs_and_parameters(remote, models):
    model = models["rain"]
    height, east, north = np.random.default_rng(0).random((3, 9))
    result = remote.infer(
        "rain",
        [
            tensor("east", east),
            tensor("North", north[:, None], binary_data=False),
            tensor("height", height),
        ],
        model_version=model.version,
        outputs=[
            triton.InferRequestedOutput("lower", binary_data=False),
            triton.InferRequestedOutput("variance"),
        ],
        request_id="r-1",
        priority=3,
        parameters={"level": 0.5, "band": "latent", "unknown": "ignored"},
    )
    expected = model.predict(np.column_stack([height, east, north]))
    np.testing.assert_allclose(result.as_numpy("lower"), expected.interval(0.5, band="latent")[0])
    np.testing.assert_allclose(result.as_numpy("variance"), expected.variance)
    assert result.as_numpy("mean") is None
    assert result.get_response()["id"] == "r-1"
    assert result.get_response()["model_version"] == model.version


@pytest.mark.parametrize("data", [POINTS, POINTS.ravel()], ids=["nested", "flat"])
def test_plain_json(client, models, data):
    points = {"name": "x", "datatype": "FP64", "shape": POINTS.shape, "data": data.tolist()}
    mean = client.post(URL, json={"inputs": [points]}).json()["outputs"][0]
    assert (mean["name"], mean["datatype"], mean["shape"]) == ("mean", "FP64", [len(POINTS)])
    np.testing.assert_allclose(mean["data"], models["field"].predict(POINTS).mean)


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"points": np.array([[0, 0], [0, np.nan]])}, r"\[1\] is not finite"),
        ({"points": np.zeros((4, 3))}, "east, north"),
        ({"points": np.zeros((4, 2), bool)}, "datatype"),
        ({"east": np.zeros(4), "north": np.zeros(3)}, "differ in length"),
        ({"east": np.zeros(4), "west": np.zeros(4)}, "north"),
    ],
)
def test_the_client_reads_the_errors(remote, arrays, words):
    with pytest.raises(InferenceServerException, match=words) as caught:
        remote.infer("field", [tensor(name, values) for name, values in arrays.items()])
    assert caught.value.status() == "400"


@pytest.mark.parametrize(
    ("rows", "sent", "length", "status", "words"),
    [
        (1, 15, None, 400, "needs 16 bytes"),
        (1, 17, None, 400, "no tensor"),
        (1, 16, "9999", 400, "Inference-Header-Content-Length"),
        (1, 16, "-1", 400, "Inference-Header-Content-Length"),
        (10**12, 16, None, 413, "limit of 1000000"),
    ],
)
def test_sizes_that_disagree_are_refused(client, rows, sent, length, status, words):
    header = (
        '{"inputs": [{"name": "points", "datatype": "FP64", '
        f'"shape": [{rows}, 2], "parameters": {{"binary_data_size": 16}}}}]}}'
    )
    headers = {"Inference-Header-Content-Length": length or str(len(header))}
    response = client.post(URL, content=header.encode() + bytes(sent), headers=headers)
    assert response.status_code == status
    assert words in response.json()["error"]
