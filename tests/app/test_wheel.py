"""The service and the client as they are installed, away from the checkout."""

import subprocess
import sys
import zipfile
from email import message_from_string

import pytest

from tests.app.service import Service
from tests.reference import ROOT

# An integrator's program. It may import only httpx, Pydantic, what those need, and the standard library.
PROGRAM = """
import sys

sys.modules.update(dict.fromkeys(["numpy", "scipy", "polars", "fastapi", "sqlalchemy", "services"]))

import app, schemas
from tailmark import Client, Data, FitRequest, FitResult

with Client(sys.argv[1]) as client:
    fit = client.fit(FitRequest(data=Data(dataset_id="us-disasters"), models=["gamma"]))
print(app.OWNER, schemas.OWNER, isinstance(fit.result, FitResult), fit.result.n)
"""


def installed(project, folder):
    """Builds the project's wheel and unpacks it, as an installer would."""
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=project, check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def files_in(folder):
    paths = (path for path in folder.rglob("*.*") if path.suffix != ".pyc" and not path.name.startswith("."))
    return {path.relative_to(folder): path.read_bytes() for path in paths}


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    return {
        "service": installed(ROOT, tmp_path_factory.mktemp("service")),
        "client": installed(ROOT / "client", tmp_path_factory.mktemp("client")),
        "checkout": ROOT,
    }


@pytest.fixture(scope="module")
def installed_service(sites, tmp_path_factory):
    folder = tmp_path_factory.mktemp("elsewhere")
    (folder / "app.py").write_text("raise SystemExit('imported a stranger from the working folder')")
    script = sites["service"] / "command"
    script.write_text("from app.cli import cli\nif __name__ == '__main__':\n    cli()\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(sites["service"]))
        service = Service("", program=(sys.executable, script), cwd=folder, data_dir=folder / "data")
    try:
        yield service.started()
    finally:
        service.stop()
    assert (folder / "data" / "tailmark.db").exists()


def test_the_wheel_serves_away_from_the_checkout(sites, installed_service):
    for package in ("app", "migrations", "schemas", "services"):
        assert files_in(sites["service"] / package) == files_in(ROOT / package)
    fit = installed_service.analyse("fits", {"data": {"dataset_id": "us-disasters"}, "models": ["gamma"]})
    assert fit["result"]["n"] == 462


@pytest.mark.parametrize("source", ["service", "client", "checkout"])
def test_the_client_works_in_a_project_with_its_own_app_and_schemas(
    source, sites, installed_service, tmp_path, monkeypatch
):
    for package in ("app", "schemas"):
        (tmp_path / package).mkdir()
        (tmp_path / package / "__init__.py").write_text("OWNER = 'theirs'")
    (tmp_path / "program.py").write_text(PROGRAM + "print(sys.modules['tailmark.schemas.fits'].__file__)")
    monkeypatch.setenv("PYTHONPATH", str(sites[source]))
    command = [sys.executable, "program.py", installed_service.url]
    answer, origin = subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()
    assert answer == "theirs theirs True 462"
    assert origin.startswith(str(sites[source]))


def test_the_client_alone_is_the_same_source_and_needs_only_httpx_and_pydantic(sites):
    site = sites["client"]
    assert files_in(site / "tailmark") == files_in(sites["service"] / "tailmark")
    assert files_in(site / "tailmark" / "schemas") == files_in(ROOT / "schemas")
    (metadata,) = site.glob("*.dist-info/METADATA")
    assert {path.name for path in site.iterdir()} == {"tailmark", metadata.parent.name}
    assert message_from_string(metadata.read_text()).get_all("Requires-Dist") == [
        "httpx>=0.28",
        "pydantic>=2.11",
    ]
