"""A store in an S3-compatible bucket. The endpoint and credentials are boto3's usual settings."""

import contextlib
from collections.abc import Hashable, Iterator
from typing import BinaryIO

from patchkrig.hosting import require
from patchkrig_service.stores.base import RangeReader


class Bucket:
    remote = True

    def __init__(self, bucket: str, prefix: str) -> None:
        boto3 = require("boto3", "s3", "An s3:// store")
        from botocore.config import Config

        self._bucket = bucket
        self._prefix = f"{prefix.strip('/')}/".lstrip("/")
        config = Config(
            connect_timeout=2,
            read_timeout=10,
            retries={"mode": "standard", "total_max_attempts": 3},
            max_pool_connections=32,
        )
        with self._as_os_errors(""):
            self._client = boto3.Session().client("s3", config=config)

    def list(self, folder: str = "") -> dict[str, Hashable]:
        prefix = self._prefix + (folder and f"{folder}/")
        with self._as_os_errors(folder):
            pages = self._client.get_paginator("list_objects_v2").paginate(
                Bucket=self._bucket, Prefix=prefix, Delimiter="/"
            )
            return {
                item["Key"].removeprefix(prefix): (item["ETag"], item["LastModified"])
                for page in pages
                for item in page.get("Contents", ())
            }

    def open(self, name: str) -> tuple[RangeReader, int]:
        place = {"Bucket": self._bucket, "Key": self._prefix + name}
        with self._as_os_errors(name):
            size: int = self._client.head_object(**place)["ContentLength"]

        def read(offset: int, length: int) -> bytes:
            last = min(offset + length, size) - 1
            if last < offset:
                return b""
            with self._as_os_errors(name):
                answer = self._client.get_object(**place, Range=f"bytes={offset}-{last}")
                return bytes(answer["Body"].read())

        return read, size

    def put(self, name: str, content: BinaryIO) -> None:
        with self._as_os_errors(name):
            self._client.upload_fileobj(content, self._bucket, self._prefix + name)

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
