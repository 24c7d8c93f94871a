"""`patchkrig publish` changes nothing unless it can finish."""

import pytest

from patchkrig import InputError, ModelFileError
from service_checks import publish, with_a_bad_blob


def test_publish_verifies_every_blob_first(files, tmp_path):
    (tmp_path / "bad.pkrig").write_bytes(with_a_bad_blob(files["field"]))
    with pytest.raises(ModelFileError, match="altered"):
        publish(tmp_path / "bad.pkrig", tmp_path / "store", "bad")
    with pytest.raises(InputError, match="cannot be an id"):
        publish(files["field"], tmp_path / "store", "../escaped")
    assert [path.name for path in tmp_path.iterdir()] == ["bad.pkrig"]


def test_publishing_again_mends_a_damaged_version(files, models, tmp_path):
    publish(files["field"], tmp_path, "m")
    kept = tmp_path / "m.versions" / f"{models['field'].version}.pkrig"
    kept.write_bytes(with_a_bad_blob(files["field"]))
    with pytest.raises(ModelFileError):
        publish(models["field"].version, tmp_path, "m")
    publish(files["field"], tmp_path, "m")
    assert kept.read_bytes() == files["field"].read_bytes()


@pytest.mark.parametrize(
    "option",
    ["timeout=5", "ssl_cert_reqs=none", "socket_timeout=soon", "encoding=x",
     "decode_responses=True", "retry=3"],
)  # fmt: skip
def test_an_unsuitable_option_in_a_redis_url_is_named(files, tmp_path, live_redis, option):
    url = live_redis.url.replace("//", "//default:s3cret@") + f"?{option}"
    live_redis.client.config_set("requirepass", "s3cret")
    with pytest.raises(InputError, match=option.partition("=")[0]) as refusal:
        publish(files["field"], tmp_path, "m", "--redis", url)
    assert "s3cret" not in str(refusal.value)
    assert not any(tmp_path.iterdir())
