"""A bucket at the far end of a bad line."""

import io
import random

import pytest

from live_backends import Relay
from patchkrig_service.stores import open_store


@pytest.fixture
def line(s3, monkeypatch):
    with Relay(s3["AWS_ENDPOINT_URL"]) as relay:
        monkeypatch.setenv("AWS_ENDPOINT_URL_S3", relay.url)
        yield relay


def test_an_upload_outlasts_the_timeout_for_connecting(line):
    content = random.Random(0).randbytes(7 << 20)  # more than the sockets' buffers take
    line.upload_pause = 2.3
    store = open_store("s3://models/slow")
    store.put("large", io.BytesIO(content))
    read, size = store.open("large")
    assert (size, read(size - 100, 100)) == (len(content), content[-100:])


def test_a_reply_that_is_cut_short_is_asked_for_again(line):
    content = random.Random(0).randbytes(200_000)
    store = open_store("s3://models/cut")
    store.put("file", io.BytesIO(content))
    read, size = store.open("file")
    line.replies_to_cut = 2
    assert (read(0, size), line.replies_to_cut) == (content, 0)
    line.replies_to_cut = 100
    with pytest.raises(OSError, match="s3://models/cut/file"):
        read(0, size)


def test_no_checksum_is_sent_or_checked_unless_the_environment_asks(s3, monkeypatch):
    def settings():
        config = open_store("s3://models")._client.meta.config
        return config.request_checksum_calculation, config.response_checksum_validation

    assert settings() == ("when_required", "when_required")
    monkeypatch.setenv("AWS_REQUEST_CHECKSUM_CALCULATION", "when_supported")
    assert settings() == ("when_supported", "when_required")
