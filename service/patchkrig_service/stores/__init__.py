"""Where models are kept: a folder, or an S3-compatible bucket."""

from pathlib import Path
from urllib.parse import unquote, urlsplit

from patchkrig import InputError
from patchkrig_service.stores.base import Stamp, Store
from patchkrig_service.stores.bucket import Bucket
from patchkrig_service.stores.folder import Folder

__all__ = ["Stamp", "Store", "open_store"]


def open_store(location: str) -> Store:
    """The store at a path, a file:// URL or an s3:// URL."""
    if not location.strip():  # as from an unset variable: a path would be the working folder
        raise InputError("The store's name is empty. For the working folder, give '.'.")
    if "://" not in location:
        return Folder(Path(location))
    url = urlsplit(location)
    if url.scheme == "file":
        return Folder(Path(unquote(url.netloc.removeprefix("localhost") + url.path)))
    if url.scheme == "s3" and url.netloc and "@" not in url.netloc:
        return Bucket(url.netloc, url.path)
    raise InputError(
        "A store is a folder or s3://BUCKET/PREFIX. For an S3-compatible server, set "
        "AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
    )
