"""One version of a model, ready to answer."""

from functools import partial

from patchkrig import Model, ModelFileError
from patchkrig.hosting import ModelFile
from patchkrig_service.cache.tiers import Tiers

_TREE_BYTES = 200


class ServedModel:
    """A request holds one of these throughout, so its answer comes wholly from one version."""

    def __init__(self, model_id: str, file: ModelFile, tiers: Tiers) -> None:
        self.id = model_id
        self.version = file.version
        self.heading = {"model": model_id, "version": file.version}  # how every answer begins
        self.index_bytes = file.index_bytes
        # The bytes that one point reads: its region's, and a path through each tree.
        trees = len(file.integers("forest.roots", None)) if "effects" in file.requires else 0
        self.blob_bytes = int(file.offsets[file.first_tile]) // file.regions + _TREE_BYTES * trees
        # The first may wait on Redis or the store. The second raises NotInMemoryError instead.
        self.model = Model(file, partial(tiers.fetch, file))
        self.model_in_memory = Model(file, partial(tiers.fetch_from_memory, file))
        self.schema = self.model.schema
        self.summary = self.model.summary()
        self.file = file
        self.damage: ModelFileError | None = None  # the first fault that a read has found


def explain(error: Exception) -> str:
    """The cause, as a client may see it: other errors' messages would give away paths and hosts."""
    if isinstance(error, ModelFileError):
        return str(error)
    if isinstance(error, FileNotFoundError):
        return "its file is missing"
    return "the store failed" if isinstance(error, OSError) else "its file cannot be loaded"
