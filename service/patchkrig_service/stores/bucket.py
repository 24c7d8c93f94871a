"""A store in an S3-compatible bucket. The endpoint and credentials are boto3's usual settings."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any, BinaryIO

from patchkrig.hosting import require
from patchkrig_service.stores.base import RangeReader, Stamp

_ATTEMPTS = 3
# boto3 1.36 adds checksums that several S3-compatible stores get wrong. A model file has its own.
_CHECKSUMS = ("request_checksum_calculation", "response_checksum_validation")


def _is_unset(option: str, config: Any) -> bool:
    """Whether this boto3 has the option, and the environment does not choose its value."""
    return option in config.OPTION_DEFAULTS and f"AWS_{option.upper()}" not in os.environ


class Bucket:
    remote = True

    def __init__(self, bucket: str, prefix: str) -> None:
        self._bucket = bucket
        self._prefix = f"{prefix.strip('/')}/".lstrip("/")
        boto3 = require("boto3", "s3", "An s3:// store")
        with self._as_os_errors(""):
            self._session = boto3.Session()
        self._client = self._connect(connect_timeout=2, read_timeout=10)

    def list(self, folder: str = "") -> dict[str, Stamp]:
        prefix = self._prefix + (folder and f"{folder}/")
        with self._as_os_errors(folder):
            pages = self._client.get_paginator("list_objects_v2").paginate(
                Bucket=self._bucket, Prefix=prefix, Delimiter="/"
            )
            return {
                item["Key"].removeprefix(prefix): Stamp(
                    item["LastModified"], item["Size"], item["ETag"]
                )
                for page in pages
                for item in page.get("Contents", ())
            }

    def stamp(self, name: str) -> Stamp:
        with self._as_os_errors(name):
            head = self._client.head_object(Bucket=self._bucket, Key=self._prefix + name)
        return Stamp(head["LastModified"], head["ContentLength"], head["ETag"])

    def open(self, name: str) -> tuple[RangeReader, int]:
        size = self.stamp(name).size

        def read(offset: int, length: int) -> bytes:
            last = min(offset + length, size) - 1
            return self._read_range(name, offset, last) if last >= offset else b""

        return read, size

    def put(self, name: str, content: BinaryIO) -> None:
        # The timeout for connecting also bounds each wait to send, which on a slow line is long.
        patient = self._connect(connect_timeout=120, read_timeout=120)
        with contextlib.closing(patient), self._as_os_errors(name):
            patient.upload_fileobj(content, self._bucket, self._prefix + name)

    def _connect(self, *, connect_timeout: float, read_timeout: float) -> Any:
        from botocore.config import Config

        config = Config(
            connect_timeout=connect_timeout,
            read_timeout=read_timeout,
            retries={"mode": "standard", "total_max_attempts": _ATTEMPTS},
            max_pool_connections=32,
            **{name: "when_required" for name in _CHECKSUMS if _is_unset(name, Config)},
        )
        with self._as_os_errors(""):
            return self._session.client("s3", config=config)

    def _read_range(self, name: str, first: int, last: int) -> bytes:
        """botocore retries a request that fails, but not a reply whose body is cut short."""
        from botocore.exceptions import BotoCoreError
        from urllib3.exceptions import HTTPError

        for _ in range(_ATTEMPTS):
            with self._as_os_errors(name):
                reply = self._client.get_object(
                    Bucket=self._bucket, Key=self._prefix + name, Range=f"bytes={first}-{last}"
                )
            try:
                return bytes(reply["Body"].read())
            except (BotoCoreError, HTTPError) as error:
                reply["Body"].close()
                cause = error
        raise OSError(f"s3://{self._bucket}/{self._prefix}{name}: {cause}") from cause

    @contextlib.contextmanager
    def _as_os_errors(self, name: str) -> Iterator[None]:
        from boto3.exceptions import Boto3Error
        from botocore.exceptions import BotoCoreError, ClientError

        try:
            yield
        except (Boto3Error, BotoCoreError, ClientError, ValueError) as error:
            code = error.response["Error"].get("Code") if isinstance(error, ClientError) else None
            kind = FileNotFoundError if code in ("404", "NoSuchKey") else OSError
            raise kind(f"s3://{self._bucket}/{self._prefix}{name}: {error}") from error
