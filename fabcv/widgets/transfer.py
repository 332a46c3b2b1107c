"""Files from the browser, and to it, of any size."""

import base64
import shutil
from pathlib import Path
from typing import Any

import anywidget
import traitlets

from fabcv.errors import InputError
from fabcv.io.limits import MOST_TABLE_BYTES
from fabcv.widgets.keeping import Incoming, in_units

STATIC = Path(__file__).with_name("static")
MOST_UPLOAD_BYTES = MOST_TABLE_BYTES
_PIECE = 2**22


class Uploader(anywidget.AnyWidget):
    """Keeps each file beside the notebook. `state` says how that goes.

    A program can set `value` as it would that of ipywidgets' FileUpload.
    """

    _esm = (STATIC / "upload.js").read_text(encoding="utf-8")
    label = traitlets.Unicode().tag(sync=True)
    value = traitlets.Any(())
    # ("started", name), ("kept", path) or ("failed", cause), after a number that makes each new
    state = traitlets.Tuple((0, "", None))

    def __init__(self, label: str = "Upload a file") -> None:
        super().__init__(label=label)
        self._incoming: Incoming | None = None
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
        for file in change["new"][:1]:
            name, content = file["name"], file["content"]
            self._receive({"step": "start", "ticket": None, "name": name, "size": len(content)})
            self._receive({"step": "piece", "ticket": None}, content)

    def _begin(self, name: str, size: int) -> None:
        self._report("started", f"{name} ({in_units(size)})")
        if size > MOST_UPLOAD_BYTES:
            raise InputError(
                f"{name} has {in_units(size)}, and uploads are limited to "
                f"{in_units(MOST_UPLOAD_BYTES)}. "
                "Copy it to the server in another way, and then pick it."
            )
        self._incoming, self._size = Incoming(name), size
        if size > shutil.disk_usage(self._incoming.folder).free:
            raise InputError(f"The server's disk has no room for {name} ({in_units(size)}).")

    def _discard(self) -> None:
        if self._incoming is not None:
            self._incoming.discard()
        self._incoming = None

    def _receive(self, message: dict[str, Any], piece: bytes = b"") -> None:
        try:
            if message["step"] == "start":
                self._discard()
                self._ticket = message["ticket"]
                self._begin(str(message["name"]), int(message["size"]))
            elif message["ticket"] != self._ticket or self._incoming is None:
                return
            elif message["step"] != "piece" or not self._incoming.add(piece):
                raise InputError("The browser could not read the whole file. Try again.")
            assert self._incoming is not None
            if self._incoming.size < self._size:
                self.send({"ticket": self._ticket, "from": self._incoming.size})
                return
            outcome: tuple[str, Any] = "kept", self._incoming.keep()
        except (InputError, OSError) as error:
            outcome = "failed", str(error)
        self._discard()
        self.send({"ticket": self._ticket, "from": None})
        self._report(*outcome)


class Saver(anywidget.AnyWidget):
    """Shows nothing, and starts downloads."""

    _esm = (STATIC / "save.js").read_text(encoding="utf-8")

    def save(self, name: str, content: bytes) -> None:
        for start in range(0, len(content), _PIECE):
            self.send({}, [content[start : start + _PIECE]])
        self.send({"name": name})
