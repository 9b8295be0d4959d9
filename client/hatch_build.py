"""Puts the client into a wheel: the `tailmark` package, with the `schemas` folder as `tailmark.schemas`.

The service's wheel and the client's own both use it.
"""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

CHECKOUT = Path(__file__).resolve().parents[1]


class ClientFiles(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        # Hatchling packs each file once, and the service's wheel has `schemas` in two places.
        self._copies = TemporaryDirectory()
        # An editable install reads the checkout itself, where a copy would go stale.
        if version == "editable":
            return
        package, caches = Path(self._copies.name), shutil.ignore_patterns("__pycache__")
        shutil.copytree(CHECKOUT / "tailmark", package, ignore=caches, dirs_exist_ok=True)
        shutil.copytree(CHECKOUT / "schemas", package / "schemas", ignore=caches, dirs_exist_ok=True)
        build_data["force_include"][str(package)] = "tailmark"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._copies.cleanup()
