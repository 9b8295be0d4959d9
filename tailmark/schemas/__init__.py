"""In a checkout, this stands for the top-level `schemas` folder. In a wheel, that folder takes its place.

The folder is found by its path and not imported by its name, which the caller's own project may have taken.
"""

from pathlib import Path

__path__ = [str(Path(__file__).resolve().parents[2] / "schemas")]
