"""The models being served, kept in step with the store."""

import asyncio
import contextlib
import math
import time
from collections.abc import Container

from patchkrig import ModelFileError
from patchkrig_service.cache.tiers import Tiers
from patchkrig_service.models.audit import Auditor
from patchkrig_service.models.catalog import Catalog, take_stock
from patchkrig_service.models.history import History, read_history
from patchkrig_service.models.served import ServedModel, explain
from patchkrig_service.runtime import metrics
from patchkrig_service.runtime.errors import Problem
from patchkrig_service.runtime.logs import logger, note
from patchkrig_service.stores import Store, names

_OPEN_PINS = 16
_PAUSE_SECONDS = 0.05  # between listings, however many requests ask for one
_PATIENCE_SECONDS = 2.0  # how long a request waits for a listing


class Registry:
    """Lives on the event loop. A refresh swaps the whole catalog, so readers need no lock."""

    def __init__(self, store: Store, tiers: Tiers) -> None:
        self.catalog = Catalog()
        self._store = store
        self._auditor = None if store.remote else Auditor()
        self._tiers = tiers
        self._pins: dict[tuple[str, str], ServedModel] = {}  # earlier versions, oldest first
        self._store_failing = False
        self._listed_at = -math.inf
        self._refreshing = asyncio.Lock()

    async def find(self, model_id: str, version: str | None = None) -> ServedModel:
        """The id's current model, or the version asked for."""
        served = self._held(model_id, version) or await self._look_for(model_id, version)
        note(model=model_id, version=served.version)
        return served

    async def _look_for(self, model_id: str, version: str | None) -> ServedModel:
        if not names.is_id(model_id):
            raise _no_such_model(model_id)
        if version is not None and not names.is_version(version):
            raise Problem(
                404,
                f"'{model_id}' has no such version: a version is 12 hex digits.",
                "version_not_found",
            )
        await self.catch_up()  # it may have arrived a moment ago
        if served := self._held(model_id, version):
            return served
        if version and (model_id in self.catalog.models or model_id in self.catalog.refused):
            return await self._pin(model_id, version)
        if cause := self.catalog.refused.get(model_id):
            raise Problem(503, f"'{model_id}' cannot be served: {cause}.", "model_unavailable")
        raise _no_such_model(model_id)

    async def history(self, model_id: str) -> History:
        """The id's versions in the store. The current one is the one that this process serves."""
        await self.catch_up()
        if model_id not in self.catalog.entries:
            raise _no_such_model(model_id)
        try:
            history = await asyncio.to_thread(read_history, self._store, model_id)
        except OSError as error:
            metrics.store_failures.inc()
            logger.error("Cannot list the versions of %s: %s", model_id, error)
            raise Problem(
                503, f"The versions of '{model_id}' cannot be listed.", "model_unavailable"
            ) from error
        served = self.catalog.models.get(model_id)
        return history.with_current(served.version if served else None)

    def obstacle(self) -> str | None:
        """Why this process should get no traffic, if there is a reason."""
        if any(not served.damage for served in self.catalog.models.values()):
            return None
        if self.catalog.models:
            return "Every model in the store was refused, or is damaged."
        if self._store_failing:
            return "The store cannot be listed."
        return "Every model in the store was refused." if self.catalog.refused else None

    async def watch(self, seconds: float) -> None:
        while True:
            await asyncio.sleep(seconds)
            await self.refresh()

    async def catch_up(self) -> None:
        """Refresh for a request's sake, unless the store would keep it waiting."""
        if not self._store_failing:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(asyncio.shield(self.refresh()), _PATIENCE_SECONDS)

    async def refresh(self) -> None:
        """Take in every change made before this call. Concurrent calls share a listing."""
        asked_at = time.monotonic()
        async with self._refreshing:
            if self._listed_at > asked_at:
                return
            await asyncio.sleep(max(0, self._listed_at + _PAUSE_SECONDS - time.monotonic()))
            self._listed_at = time.monotonic()
            try:
                old = self.catalog
                self.catalog = await asyncio.to_thread(take_stock, self._store, self._tiers, old)
                self._audit_newcomers(old)
                await self._drop_deleted_pins()
            except Exception as error:  # whatever it was, the watch must go on
                metrics.store_failures.inc()
                if not self._store_failing:
                    logger.error("Cannot list the store, so keeping the models held: %s", error)
                self._store_failing = True
            else:
                self._store_failing = False
                held = [*self.catalog.models.values(), *self._pins.values()]
                self._tiers.memory.reserve(sum(served.index_bytes for served in held))

    async def failed_read(self, served: ServedModel, error: ModelFileError | OSError) -> Problem:
        """The refusal for a request whose read failed. Damage is in `refused` when this returns."""
        problem = _unreadable(served.id, served.version, error)
        if isinstance(error, ModelFileError) and not served.damage:
            served.damage = ModelFileError(str(error))  # without the frames that hold the request
            await self.catch_up()
        return problem

    def _audit_newcomers(self, old: Catalog) -> None:
        """A new id is served before it is verified. A replacement has been verified already."""
        if self._auditor:
            for model_id in self.catalog.models.keys() - old.entries.keys():
                self._auditor.add(self.catalog.models[model_id])

    def _held(self, model_id: str, version: str | None) -> ServedModel | None:
        current = self.catalog.models.get(model_id)
        if version is None or (current and current.version == version):
            return current
        return self._pins.get((model_id, version))

    async def _pin(self, model_id: str, version: str) -> ServedModel:
        def load() -> ServedModel:
            file = names.open_version(self._store, model_id, version)
            return ServedModel(model_id, file, self._tiers)

        try:
            served = self._pins[model_id, version] = await asyncio.to_thread(load)
        except FileNotFoundError:
            raise Problem(
                404, f"'{model_id}' has no version {version}.", "version_not_found"
            ) from None
        except (ModelFileError, OSError) as error:
            raise _unreadable(model_id, version, error) from error
        if len(self._pins) > _OPEN_PINS:
            del self._pins[next(iter(self._pins))]
        return served

    async def _drop_deleted_pins(self) -> None:
        for model_id in {model_id for model_id, _ in self._pins}:
            kept: Container[str] = ()
            if model_id + names.POINTER_SUFFIX in self.catalog.listing:
                kept = await asyncio.to_thread(names.published_versions, self._store, model_id)
            for key in [key for key in self._pins if key[0] == model_id and key[1] not in kept]:
                del self._pins[key]


def _no_such_model(model_id: str) -> Problem:
    if not names.is_id(model_id):
        return Problem(404, f"There is no such model: an id is {names.ID_RULE}.", "model_not_found")
    return Problem(
        404, f"There is no model '{model_id}'. /v1/models lists those served.", "model_not_found"
    )


def _unreadable(model_id: str, version: str, error: ModelFileError | OSError) -> Problem:
    """Record that a version could not be read, and give the refusal for its request."""
    is_file = isinstance(error, ModelFileError)
    (metrics.file_failures if is_file else metrics.store_failures).inc()
    logger.error("Cannot read version %s of %s: %s", version, model_id, error)
    detail = f"Version {version} of '{model_id}' cannot be read: {explain(error)}."
    return Problem(503, detail, "model_unavailable")
