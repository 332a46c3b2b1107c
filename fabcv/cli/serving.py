"""`fabcv app`: the widget alone in a browser, through Voilà."""

import json
import os
import secrets
import sys
import tempfile
import threading
import webbrowser
from pathlib import Path
from typing import Annotated

import typer

from fabcv._support.extras import import_extra
from fabcv.cli.flags import option
from fabcv.errors import InputError

_HEADING = "# fabcv\n\nFind factors, remove noise, fill gaps, or test which variables respond."


def _write_notebook(folder: Path, file: Path | None) -> Path:
    """With a kernel of its own, which is sure to be this Python."""
    kernel = {"name": "fabcv-app", "display_name": "fabcv", "language": "python"}
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (place := folder / "kernels" / kernel["name"]).mkdir(parents=True)
    (place / "kernel.json").write_text(json.dumps({**kernel, "argv": command}))
    code = (
        f"import os; from fabcv.widgets.analysis import Analysis; os.chdir({str(Path.cwd())!r})\n"
        f"Analysis({file and str(file)!r}, with_code=False, memory_key={folder.name!r})"
    )
    cells: list[dict[str, object]] = [
        {"cell_type": "markdown", "source": _HEADING},
        {"cell_type": "code", "source": code, "outputs": [], "execution_count": None},
    ]
    notebook = {
        "cells": [{**cell, "metadata": {}} for cell in cells],
        "metadata": {"kernelspec": kernel, "title": "fabcv"},
        "nbformat": 4,
        "nbformat_minor": 4,
    }
    (path := folder / "fabcv.ipynb").write_text(json.dumps(notebook))
    return path


def app(
    file: Annotated[Path | None, typer.Argument(help="A file to start with.")] = None,
    port: Annotated[int, typer.Option(help="The next free one, if this is taken.")] = 8866,
    host: Annotated[
        str, typer.Option(help="The address to listen on. By default only this computer can.")
    ] = "127.0.0.1",
    browser: Annotated[bool, option("Open it in the browser.", "--browser/--no-browser")] = True,
) -> None:
    """Analyse files in the browser, with no code. Uploads are kept in the current folder."""
    for needed in ("anywidget", "ipykernel"):
        import_extra(needed, "app")
    voila = import_extra("voila.app", "app")
    if file is not None and not file.exists():
        raise InputError(f"{file}: There is no such file or folder.")
    token = f"t{secrets.token_hex(24)}"  # the widget opens any file that its user may

    class Page(voila.TornadoVoilaHandler):  # type: ignore[name-defined]
        async def get(self, path: str | None = None) -> None:
            """Sets the cookie without which a page that closes may not end its kernel."""
            _ = self.xsrf_token
            await super().get(path)

    class Server(voila.Voila):  # type: ignore[name-defined]
        def init_handlers(self) -> list[tuple[object, ...]]:
            return [
                (pattern, Page if handler is voila.TornadoVoilaHandler else handler, *options)
                for pattern, handler, *options in super().init_handlers()
            ]

        def launch_browser(self) -> None:
            """Voilà's own leaves the token out."""
            address = f"{self.connection_url}?token={token}"
            print(f"fabcv is at {address}\nPress Ctrl+C to end it.", flush=True)
            if browser:  # through a private file, since other users can list a program's arguments
                opener = Path(folder, "open.html")
                opener.write_text(f'<meta http-equiv="refresh" content="0;url={address}">')
                link = opener.as_uri()
                threading.Thread(target=webbrowser.open, args=[link], daemon=True).start()

    with tempfile.TemporaryDirectory(prefix="fabcv") as folder:
        paths = filter(None, [folder, os.environ.get("JUPYTER_PATH")])
        os.environ["JUPYTER_PATH"] = os.pathsep.join(paths)
        notebook = str(_write_notebook(Path(folder), file))
        server = Server.instance()
        server.initialize([notebook, "--Voila.log_level=WARN"])
        # Only now, or the user's own voila.json would replace them.
        server.port, server.ip, server.token, server.open_browser = port, host, token, True
        server.start()
