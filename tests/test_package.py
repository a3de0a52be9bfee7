import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = ("bdro", "reformulations", "problems")


def test_a_built_wheel_works_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for package in PACKAGES:
        shutil.copytree(ROOT / package, source / package)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    build = "import setuptools.build_meta as backend; backend.build_wheel('..')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site)
    for package in PACKAGES:
        shipped = {path.relative_to(site) for path in (site / package).rglob("*.py")}
        assert shipped == {path.relative_to(ROOT) for path in (ROOT / package).rglob("*.py")}
        assert (site / package / "py.typed").exists()
    command = "-m bdro solve newsvendor - --set holding=1 --set backorder=1 --method empirical"
    output = subprocess.check_output(
        [sys.executable, *command.split()], cwd=site, input="sold\n3\n7\n20\n", text=True
    )
    assert ["order", "7"] in [line.split() for line in output.splitlines()]
