"""What a store holds at one moment. Taking stock waits on the store, so it is done in a thread."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from pathlib import PurePosixPath

from patchkrig import ModelFileError
from patchkrig_service.cache.tiers import Tiers
from patchkrig_service.models.served import ServedModel
from patchkrig_service.runtime import metrics
from patchkrig_service.runtime.logs import logger
from patchkrig_service.stores import Store, names


@dataclass(frozen=True)
class Catalog:
    models: dict[str, ServedModel] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)
    """Why an id's newest file is not served. An earlier one may still be, in `models`."""
    listing: dict[str, Hashable] = field(default_factory=dict)


def take_stock(store: Store, tiers: Tiers, old: Catalog) -> Catalog:
    """The catalog that follows `old`. Only files that changed, or were refused, are opened."""
    new = Catalog(listing=store.list())
    for model_id, name in _sources(new.listing, old.listing).items():
        served = old.models.get(model_id)
        pointer = model_id + names.POINTER_SUFFIX
        changed = any(new.listing.get(file) != old.listing.get(file) for file in (name, pointer))
        if changed or model_id in old.refused:
            try:
                served = ServedModel(model_id, names.open_current(store, name), tiers)
            except Exception as error:  # no one file may hold up the others
                new.refused[model_id] = explain(error)
                if new.refused[model_id] != old.refused.get(model_id):
                    metrics.file_failures.inc()
                    logger.error("Refused %s: %s", name, error)
        if served:
            new.models[model_id] = served
    _log_changes(old, new)
    return new


def explain(error: Exception) -> str:
    """The cause, as a client may see it: other errors' messages would give away paths and hosts."""
    if isinstance(error, ModelFileError):
        return str(error)
    if isinstance(error, FileNotFoundError):
        return "its file is missing"
    return "the store failed" if isinstance(error, OSError) else "its file cannot be loaded"


def _sources(listing: dict[str, Hashable], known: dict[str, Hashable]) -> dict[str, str]:
    """The file that decides each id's model. Files passed over are logged when they change."""
    sources = {}
    for name in sorted(listing):
        path = PurePosixPath(name)
        if name.startswith(".") or path.suffix not in (names.MODEL_SUFFIX, names.POINTER_SUFFIX):
            continue
        pointer = path.stem + names.POINTER_SUFFIX
        if not names.is_id(path.stem):
            reason = f"an id is {names.ID_RULE}"
        elif name != pointer and pointer in listing:
            reason = f"{pointer} names a published version, which comes first"
        else:
            sources[path.stem] = name
            continue
        if listing[name] != known.get(name):
            logger.warning("Not serving %s: %s", name, reason)
    return sources


def _log_changes(old: Catalog, new: Catalog) -> None:
    for model_id in old.models.keys() - new.models.keys():
        logger.info("No longer serving %s", model_id)
    for model_id, served in new.models.items():
        if model_id not in old.models or old.models[model_id].version != served.version:
            logger.info("Serving %s at version %s", model_id, served.version)
