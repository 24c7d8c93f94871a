"""The service's commands. Each imports what it needs when it runs, so that `--help` is quick."""

from patchkrig_service.commands.publish import publish
from patchkrig_service.commands.serve import serve
from patchkrig_service.commands.versions import versions

__all__ = ["publish", "serve", "versions"]
