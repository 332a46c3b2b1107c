"""Files from the browser, and to it, of any size."""

import base64
import shutil
import tempfile
from functools import partial
from pathlib import Path
from typing import IO, Any

import anywidget
import traitlets

from fabcv.errors import InputError
from fabcv.io.arrays.zipped import are_one_data_set
from fabcv.io.limits import MOST_TABLE_BYTES
from fabcv.widgets.keeping import PIECE, in_units, keep, work_folder, write_upload

STATIC = Path(__file__).with_name("static")
MOST_UPLOAD_BYTES = MOST_TABLE_BYTES


class Uploader(anywidget.AnyWidget):
    """Keeps each file beside the notebook, or `several` as a zip. `state` says how that goes.

    A program can set `value` as it would that of ipywidgets' FileUpload.
    """

    _esm = (STATIC / "upload.js").read_text(encoding="utf-8")
    label = traitlets.Unicode().tag(sync=True)
    several = traitlets.Bool(False).tag(sync=True)
    value = traitlets.Any(())
    # ("started", name), ("kept", path) or ("failed", cause), after a number that makes each new
    state = traitlets.Tuple((0, "", None))

    def __init__(self, label: str = "Upload a file", *, several: bool = False) -> None:
        super().__init__(label=label, several=several)
        self._incoming: IO[bytes] | None = None
        self._ticket, self._size = None, 0
        self.on_msg(
            lambda _, message, __: self._receive(
                message, base64.b64decode(message.get("piece", ""))
            )
        )

    def _report(self, what: str, detail: Any) -> None:
        self.state = self.state[0] + 1, what, detail

    @traitlets.observe("value")
    def _given_whole(self, change: Any) -> None:
        if given := change["new"][: None if self.several else 1]:
            files = [(file["name"], len(file["content"])) for file in given]
            self._receive({"step": "start", "ticket": None, "files": files})
            self._receive({"step": "piece", "ticket": None}, b"".join(f["content"] for f in given))

    def _begin(self, files: list[tuple[str, int]]) -> None:
        name = files[0][0] if len(files) == 1 else f"{len(files)}_files.zip"
        size = sum(size for _, size in files)
        self._report("started", f"{name} ({in_units(size)})")
        if len(files) > 1 and not are_one_data_set(name for name, _ in files):
            raise InputError(
                "Several files at once must be TIFF maps, or the three files of 10x. Upload one "
                "table, and then its sample sheet with the button for that."
            )
        if size > MOST_UPLOAD_BYTES:
            raise InputError(
                f"{name} has {in_units(size)}, and uploads are limited to "
                f"{in_units(MOST_UPLOAD_BYTES)}. "
                "Copy it to the server in another way, and then pick it."
            )
        folder = work_folder()
        if 2 * size > shutil.disk_usage(folder).free:  # it is copied once
            raise InputError(f"The server's disk has no room for {name} ({in_units(size)}).")
        # A file with no name leaves nothing behind, however the upload or the kernel ends.
        self._incoming, self._size = tempfile.TemporaryFile(dir=folder), size  # noqa: SIM115
        self._keep = partial(keep, folder, name, partial(write_upload, self._incoming, files))

    def _discard(self) -> None:
        if self._incoming is not None:
            self._incoming.close()
        self._incoming = None

    def _receive(self, message: dict[str, Any], piece: bytes = b"") -> None:
        try:
            if message["step"] == "start":
                self._discard()
                self._ticket = message["ticket"]
                self._begin([(str(name), int(size)) for name, size in message["files"]])
            elif message["ticket"] != self._ticket or self._incoming is None:
                return
            elif message["step"] != "piece" or not self._incoming.write(piece):
                raise InputError("The browser could not read the whole file. Try again.")
            assert self._incoming is not None
            if self._incoming.tell() < self._size:
                self.send({"ticket": self._ticket, "from": self._incoming.tell()})
                return
            outcome: tuple[str, Any] = "kept", self._keep()
        except (InputError, OSError) as error:
            outcome = "failed", str(error)
        self._discard()
        self.send({"ticket": self._ticket, "from": None})
        self._report(*outcome)


class Saver(anywidget.AnyWidget):
    """Shows nothing, and starts downloads."""

    _esm = (STATIC / "save.js").read_text(encoding="utf-8")

    def save(self, name: str, content: bytes) -> None:
        for start in range(0, len(content), PIECE):
            self.send({}, [content[start : start + PIECE]])
        self.send({"name": name})
