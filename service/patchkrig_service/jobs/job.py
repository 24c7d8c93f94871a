"""One request's work, under the limits: on the event loop while it is small, else in the pool."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Self, TypeVar

from starlette.requests import Request
from starlette.responses import Response

from patchkrig import ModelFileError, Prediction
from patchkrig.hosting import LEAST_POINT_WORK, SLICE_WORK, Floats, Tick, by_region, joined
from patchkrig_service.cache.tiers import NotInMemoryError
from patchkrig_service.jobs.pool import Lane, Pool
from patchkrig_service.jobs.uploads import BODY_ARRIVED, Upload, Uploads
from patchkrig_service.models.served import ServedModel
from patchkrig_service.runtime.errors import ClientLeft, Problem
from patchkrig_service.runtime.logs import note
from patchkrig_service.runtime.settings import MB, Settings
from patchkrig_service.wire.compression import compress, expand, takes_gzip
from patchkrig_service.wire.documents import LimitError, Limits, check_count
from patchkrig_service.wire.media import ARROW
from patchkrig_service.wire.process import parse_chunks

T = TypeVar("T")

_SMALL_WORK = 16 * MB  # a millisecond or two
_SMALL_BODY = 16 << 10  # under a millisecond to parse
_THREAD_BODY = MB // 2  # orjson holds the GIL for a few milliseconds
_SMALL_ANSWER = 20_000  # points: a few milliseconds to write
_LEAST_GZIPPED, _SMALL_TEXT = 1400, 200_000  # bytes: one packet, and a millisecond's work
_GZIP = ("gzip", "x-gzip")


class Job:
    """A context. It takes a place in a queue when it first leaves the loop, and keeps it."""

    def __init__(self, request: Request, *, long: bool = False) -> None:
        """A `long` job, whose work is all in one piece, has threads and a queue of its own."""
        self._request = request
        self._headers: dict[bytes, bytes] = dict(request.scope["headers"])
        state = request.app.state
        self._settings: Settings = state.settings
        self._pool: Pool = state.pool
        self._lane = self._pool.long if long else self._pool.computing
        self._state = state
        self._lanes: list[Lane] = []
        self._upload: Upload | None = None
        self._watch: asyncio.Task[None] | None = None
        self._abandoned = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for lane in self._lanes:
            lane.leave()
        if self._upload:
            self._state.uploads.release(self._upload)
        if self._watch:
            self._watch.cancel()
            self._abandoned = True  # at shutdown, a thread may still be working for it

    def check_client(self) -> None:
        """Raise if no one is waiting for the answer any more. Any thread may call it."""
        if self._abandoned:
            raise ClientLeft

    async def run(self, function: Callable[..., T], *args: object) -> T:
        """Call a function on a compute thread, unless the client has left by its turn."""

        def call() -> T:
            self.check_client()
            return function(*args)

        result = await self._enter(self._lane).run(call)
        self.check_client()
        return result

    async def read(self, served: ServedModel, function: Callable[[], T]) -> T:
        """As `run`, for a function that reads the model, which may turn out to be damaged."""
        try:
            return await self.run(function)
        except (ModelFileError, OSError) as error:
            raise await self._state.registry.failed_read(served, error) from error

    async def read_in_turns(self, served: ServedModel, function: Callable[[Tick], T]) -> T:
        """As `read`, for a long job's function, which must often call the tick that it is given."""

        def call() -> T:
            with self._pool.turns.taking(self.check_client) as tick:
                return function(tick)

        return await self.read(served, call)

    def header(self, name: bytes) -> str:
        """The value of a header whose name is in lower case, or nothing."""
        return self._headers.get(name, b"").decode("latin-1")

    async def parse(self, parser: Callable[..., T], *args: object, apart: bool = False) -> T:
        """Read the body, and return `parser(body, limits, *args)`.

        A large body is parsed in another process. With `apart`, any is.
        """
        limits = Limits(self._settings.max_points, self._settings.max_body_mb * MB)
        encoding = self.header(b"content-encoding").lower()
        if encoding not in ("", "identity", *_GZIP):
            raise Problem(415, "Send the body gzipped, or else without Content-Encoding.")
        chunks = await self._read_body()
        if encoding in _GZIP:
            chunks = [await self._expand(chunks, limits.bytes)]
        parse = partial(parse_chunks, parser, chunks, limits, *args)
        size = sum(map(len, chunks))
        if apart or size > _THREAD_BODY:
            self._enter(self._lane)
            return await self._pool.run_in_process(parse)
        return parse() if size <= _SMALL_BODY else await self.run(parse)

    async def respond(
        self, body: bytes, media_type: str, headers: Mapping[str, str] | None = None
    ) -> Response:
        """An answer, which is gzipped if it is text, the client takes that, and it is worth it."""
        is_worth_it = len(body) > _LEAST_GZIPPED and media_type != ARROW
        if is_worth_it and takes_gzip(self.header(b"accept-encoding")):
            body = compress(body) if len(body) <= _SMALL_TEXT else await self.run(compress, body)
            headers = {**(headers or {}), "Content-Encoding": "gzip"}
        response = Response(body, 200, headers, media_type)
        if self._request.scope["method"] == "GET":  # whose answers a cache may keep
            response.raw_headers.append((b"vary", b"Accept, Accept-Encoding"))
        return response

    async def predict(self, served: ServedModel, X: Floats, *, variance: bool = True) -> Prediction:
        check_count(len(X), self._settings.max_points)
        point_work = max(served.blob_bytes, LEAST_POINT_WORK)
        try:
            if len(X) * point_work <= _SMALL_WORK:
                prediction = await self._predict_small(served, X, variance)
            else:
                size = max(1, SLICE_WORK // point_work)
                prediction = await self._predict_large(served, X, variance, size)
        except (ModelFileError, OSError) as error:
            raise await self._state.registry.failed_read(served, error) from error
        note(points=len(X))
        return prediction

    async def write(self, count: int, writer: Callable[[], T]) -> T:
        """Call a function that writes the answer for this many points."""
        return writer() if count <= _SMALL_ANSWER else await self.run(writer)

    async def _expand(self, chunks: list[bytes], limit: int) -> bytes:
        if sum(map(len, chunks)) <= _SMALL_BODY:
            with suppress(LimitError):
                return expand(chunks, min(limit, _SMALL_BODY))
        return await self.run(expand, chunks, limit)

    async def _predict_small(self, served: ServedModel, X: Floats, variance: bool) -> Prediction:
        try:
            return served.model_in_memory.predict(X, variance=variance)
        except NotInMemoryError:
            lane = self._enter(self._pool.waiting)
        return await lane.run(partial(served.model.predict, X, variance=variance))

    async def _predict_large(
        self, served: ServedModel, X: Floats, variance: bool, size: int
    ) -> Prediction:
        predict = partial(served.model.predict, variance=variance)
        if len(X) <= size:
            return await self.run(predict, X)
        slices = await self.run(lambda: by_region(served.model.region_of(X), size))
        parts = [await self.run(predict, X[rows]) for rows in slices]
        whole: Prediction = await self.run(joined, parts, slices)
        return whole

    def _enter(self, lane: Lane) -> Lane:
        if lane not in self._lanes:
            lane.enter()
            self._lanes.append(lane)
            self._watch = self._watch or asyncio.create_task(self._await_departure())
        return lane

    async def _await_departure(self) -> None:
        """The body has been read by now, so the next message says that the client has gone."""
        while (await self._request.receive())["type"] != "http.disconnect":
            pass
        self._abandoned = True

    async def _read_body(self) -> list[bytes]:
        uploads: Uploads = self._state.uploads
        scope = self._request.scope
        if (length := int(self._headers.get(b"content-length", 0))) > _SMALL_BODY:
            uploads.check_size(length)
            self._lane.check_room()  # better to refuse it before it is sent
        if BODY_ARRIVED in scope:  # so it is short, and needs no timer
            message = await self._request.receive()
            if message["type"] != "http.request":
                raise ClientLeft
            return [message["body"]]
        self._upload = Upload()
        await uploads.read(self._upload, self._request.receive)
        return self._upload.chunks
