"""Runs the paper's notebooks through papermill."""

import ast
import json
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

from fabcv._support import validation
from fabcv._support.extras import import_extra
from fabcv._support.progress import progress_bar
from fabcv._support.shipped import notebook_folder
from fabcv.errors import InputError
from fabcv.numerics.parallel import core_count
from fabcv.paper.comparisons import experiments
from fabcv.paper.index import write_index
from fabcv.paper.scales import SCALES, at_scale
from fabcv.report.files import check_free
from fabcv.study.readings import READINGS

_SET_BY_FLAGS = {"scale": "--scale", "reading": "--reading", "out": "--out", "checkpoints": "--out"}
_LEAST = {"seed": 0, "clusters": 2}
_IN_THE_PAPERS_ORDER = (
    "table1", "figure1", "table2", "figure2", "figures3_4_5", "agemap", "tables3_4", "tables5_6",
    "beyond", "real_noise",
)  # fmt: skip


def _notebooks() -> dict[str, Path]:
    return {name: notebook_folder() / "paper" / f"{name}.ipynb" for name in _IN_THE_PAPERS_ORDER}


def _cells(notebook: Path) -> list[dict[str, Any]]:
    return list(json.loads(notebook.read_text(encoding="utf-8"))["cells"])


def declared_parameters(notebook: Path) -> dict[str, Any]:
    cell = next(c for c in _cells(notebook) if "parameters" in c["metadata"].get("tags", ()))
    statements: Any = ast.parse("".join(cell["source"])).body
    return {line.targets[0].id: ast.literal_eval(line.value) for line in statements}


def parse_parameters(pairs: list[str]) -> dict[str, str]:
    if odd := [pair for pair in pairs if "=" not in pair]:
        raise InputError(f"A parameter must be NAME=VALUE, not {odd[0]!r}.")
    return dict(pair.split("=", 1) for pair in pairs)


def _typed(name: str, text: str, default: Any) -> Any:
    if not isinstance(default, int):
        return text
    if isinstance(default, bool):
        return validation.one_of(f"The parameter {name}", text.lower(), ("true", "false")) == "true"
    number = int(text) if text.isdecimal() else text
    return validation.whole_number(f"The parameter {name}", number, least=_LEAST.get(name, 1))


def _plan(given: dict[str, str], only: list[str] | None) -> dict[Path, dict[str, Any]]:
    """Each notebook with its parameters. papermill only warns of a name that it does not know."""
    every = _notebooks()
    chosen = [every[validation.one_of("A notebook", name, every)] for name in only or every]
    plan = {path: declared_parameters(path) for path in chosen}
    owners = {name: path for path in every.values() for name in declared_parameters(path)}
    for name in given:
        if name in _SET_BY_FLAGS:
            raise InputError(f"{name} is set by the flag {_SET_BY_FLAGS[name]}, and not by -p.")
        validation.one_of("A parameter", name, sorted(set(owners) - set(_SET_BY_FLAGS)))
        if not any(name in declared for declared in plan.values()):
            raise InputError(
                f"{name} is a parameter of {owners[name].stem}, which --only leaves out."
            )
        for declared in plan.values():
            if name in declared:
                declared[name] = _typed(name, given[name], declared[name])
    return plan


def _kernel(folder: Path, n_jobs: int | None) -> Any:
    """A kernel manager for this very Python, whatever kernels the user has registered."""
    spec = {
        "argv": [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"],
        "display_name": "Python 3",
        "language": "python",
        "env": dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), str(core_count(n_jobs)))
        if n_jobs
        else {},
    }
    (folder / "python3").mkdir(exist_ok=True)
    (folder / "python3" / "kernel.json").write_text(json.dumps(spec))
    client = import_extra("jupyter_client", "notebooks")
    specs = client.kernelspec.KernelSpecManager(kernel_dirs=[str(folder)])
    # The path of a socket can have about 100 bytes. Past that, the kernel uses the loopback.
    by_file = os.name == "posix" and len(os.fsencode(folder)) < 80
    transport = {"transport": "ipc", "ip": str(folder / "socket")} if by_file else {}
    return client.KernelManager(kernel_name="python3", kernel_spec_manager=specs, **transport)


def _execute(notebook: Path, target: Path, parameters: dict[str, Any], n_jobs: int | None) -> None:
    papermill = import_extra("papermill", "notebooks")
    with tempfile.TemporaryDirectory() as scratch:
        kernel = _kernel(Path(scratch), n_jobs)
        try:
            papermill.execute_notebook(
                # papermill would fill in any braces.
                *(str(path).replace("{", "{{").replace("}", "}}") for path in (notebook, target)),
                parameters,
                progress_bar=False,
                km=kernel,
                request_save_on_cell_execute=False,
            )
        except papermill.PapermillExecutionError as error:
            kind = "" if error.ename == "InputError" else f" with {error.ename}"
            raise InputError(f"{notebook.stem} failed{kind}: {error.evalue}") from None
        finally:
            if kernel.has_kernel:
                kernel.shutdown_kernel(now=True)


def make(
    out: Path,
    scale: str,
    given: dict[str, str],
    only: list[str] | None,
    *,
    reading: str,
    overwrite: bool,
    **how: Any,
) -> Path:
    """Each notebook and its files go to a folder of its name. `how` is for the study's `run`."""
    validation.one_of("scale", scale, SCALES)
    validation.one_of("reading", reading, READINGS)
    plan = _plan(given, only)
    import_extra("papermill", "notebooks")
    out = out.expanduser()
    checkpoints = out / "checkpoints"
    # An interrupted run leaves checkpoints and no index. Running it again resumes.
    resuming = checkpoints.exists() and not (out / "index.html").exists()
    names = ["index.html", *(notebook.stem for notebook in plan)]
    check_free(out, names, overwrite=overwrite or resuming)
    checkpoints.mkdir(parents=True, exist_ok=True)
    # The long work happens here, where progress shows. Notebooks then read its checkpoints.
    studying = {
        notebook.stem for notebook, parameters in plan.items() if "checkpoints" in parameters
    }
    if scale != "stored" and studying - {"beyond"}:
        at_scale(scale, reading=reading, checkpoints=checkpoints, **how)
    if scale != "stored" and "beyond" in studying:
        experiments.at_scale(scale, checkpoints, **how)
    with progress_bar(how["progress"], "Figures", "notebook", total=len(plan)) as bar:
        for notebook, parameters in plan.items():
            folder = out / notebook.stem
            folder.mkdir(exist_ok=True)
            own = dict(
                zip(_SET_BY_FLAGS, map(str, (scale, reading, folder, checkpoints)), strict=True)
            )
            parameters |= {name: value for name, value in own.items() if name in parameters}
            _execute(notebook, folder / notebook.name, parameters, how["n_jobs"])
            bar.update()
    if not any(checkpoints.iterdir()):
        checkpoints.rmdir()
    return write_index(out, _IN_THE_PAPERS_ORDER)
