import json
import os
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest
import yaml

import fabcv
from fabcv._support.extras import import_extra

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_the_conda_environment_is_in_step():
    *packages, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    needed = [re.sub(r"\[.*\]", "", one) for one in PROJECT["dependencies"]]  # conda has no extras
    assert packages == [f"python{PROJECT['requires-python']}", *needed, "pip"]
    assert pip == {"pip": ["--editable .[all]"]}


def test_all_holds_every_extra_for_users():
    extras = PROJECT["optional-dependencies"]

    def reached(name):
        inner = re.findall(r"fabcv\[(.*?)\]", " ".join(extras[name]))
        return {name}.union(*(reached(one) for group in inner for one in group.split(",")))

    assert reached("all") == set(extras) - {"dev", "docs"}


def test_a_missing_extra_gives_its_install_line():
    with pytest.raises(ImportError, match=r'pip install "\.\[files\]"'):
        import_extra("not_installed_anywhere", "files")


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for module in (fabcv, fabcv.plot, fabcv.study, fabcv.widgets, fabcv.sklearn):
        assert [name for name in module.__all__ if not re.search(rf"[`.]{name}\b", reference)] == []


def test_the_wheel_works_away_from_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", str(tmp_path)]
    subprocess.run(build, cwd=ROOT, check=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")

    def python(*arguments):
        environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
        command = [sys.executable, *arguments]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    program = "from fabcv._support.shipped import notebook_folder; print(notebook_folder())"
    assert Path(python("-c", program).strip()) == tmp_path / "site" / "fabcv" / "notebooks"
    assert "kernel: compiled" in python("-c", "import fabcv; fabcv.show_versions()")
    answer = python("-m", "fabcv", "fit", "--example", "rock", "--json")
    assert json.loads(answer)["n_factors"] == fabcv.bcv(fabcv.example("rock"))["n_factors"]
    python("-m", "fabcv", "figures", "--out", "figures", "--only", "figure2")
    assert 'src="figure2/figure2.png"' in (tmp_path / "figures" / "index.html").read_text("utf-8")
    assert (tmp_path / "figures" / "figure2" / "figure2.pdf").read_bytes().startswith(b"%PDF")
    assert (tmp_path / "figures" / "figure2" / "figure2.csv").read_text().endswith(",stored\n")


def test_import_loads_nothing_heavy():
    heavy = {
        "matplotlib", "ipywidgets", "sklearn", "fabcv.study", "fabcv.paper", "scipy.linalg",
        "scipy.special", "scipy.sparse", "h5py", "tifffile", "joblib",
    }  # fmt: skip
    program = (
        "import sys, xarray; before = set(sys.modules); import fabcv; "
        "print(*set(sys.modules) - before)"
    )
    assert not heavy & set(
        subprocess.check_output([sys.executable, "-c", program], text=True).split()
    )


def test_show_versions(capsys):
    fabcv.show_versions()
    lines = dict(line.split(": ", 1) for line in capsys.readouterr().out.splitlines())
    assert lines["fabcv"].startswith(fabcv.__version__)
    assert lines["numpy"] == np.__version__
    assert int(lines["threads"]) >= 1
    assert "thread" in lines["BLAS"]


def test_with_no_compiler_at_all_the_twin_runs(tmp_path):
    program = (
        "import sys; sys.modules['ziglang'] = None; from hatchling.build import build_wheel; "
        f"build_wheel({str(tmp_path)!r})"
    )
    broken = {**os.environ, "CC": "no-such-compiler", "PYTHONPATH": str(tmp_path / "site")}
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, env=broken, check=True)
    zipfile.ZipFile(next(tmp_path.glob("*-any.whl"))).extractall(tmp_path / "site")
    program = (
        "import fabcv; fabcv.show_versions(); "
        "print(int(fabcv.fit(fabcv.simulate([90, 60], 40, 60))['n_factors']))"
    )
    said = subprocess.check_output(
        [sys.executable, "-c", program], cwd=tmp_path, env=broken, text=True
    )
    assert "kernel: NumPy, which is slower" in said
    assert said.endswith("\n2\n")
