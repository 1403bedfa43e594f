"""Downloads and uploads, which go over plain HTTP so that they never hold up the page's socket."""

import asyncio
import math
import mimetypes
import re
import shutil
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

from tornado.iostream import StreamClosedError
from tornado.web import HTTPError, RequestHandler

from microrollers.app.live.overlay import Question, overlay_of, table_of_tracks
from microrollers.app.live.saved import load_history
from microrollers.app.live.worker import explain
from microrollers.kernels import InputError
from microrollers.sim.uploads import read_upload

from .services import Services

_CHUNK = 2**20
_ONE_AT_A_TIME = threading.Lock()  # or each of several uploads could unpack to the limit
# Messages name the command line's flags, for which the page has boxes.
_BOXES = {"--scale": "“µm per unit”", "--columns": "“Columns”", "--frame": "“Frame”", "--set ": ""}
_BOXES |= {"--wall": "“Wall at z”", "--fps": "“Frames a second”", "--direction": "“Direction”"}


def _for_the_page(message: str) -> str:
    for flag, box in _BOXES.items():
        message = message.replace(flag, box)
    return message


class _Transfer(RequestHandler):
    def initialize(self, services: Services) -> None:
        self.services = services


class Download(_Transfer):
    async def get(self, number: str, index: str) -> None:
        job = self.services.exports.jobs.find(int(number))
        if job is None or int(index) >= len(job.files):
            raise HTTPError(404)
        path = job.files[int(index)]
        self.set_header("Content-Type", mimetypes.guess_type(path)[0] or "application/octet-stream")
        self.set_header("Content-Disposition", f"attachment; filename*=UTF-8''{quote(path.name)}")
        self.set_header("Content-Length", path.stat().st_size)
        with path.open("rb") as file, suppress(StreamClosedError):  # The user may cancel.
            while chunk := file.read(_CHUNK):
                self.write(chunk)
                await self.flush()


class Upload(_Transfer):
    async def post(self) -> None:
        files = {file.filename: file.body for file in self.request.files.get("files", [])}
        folder = Path(tempfile.mkdtemp(prefix="upload-", dir=self.services.folder))
        try:
            answer = await asyncio.to_thread(self._open, files, folder)
            self.write(answer | {"notes": list(map(_for_the_page, answer.get("notes", [])))})
        except Exception as error:
            shutil.rmtree(folder, ignore_errors=True)
            self.write({"error": _for_the_page(explain(error))})

    def _number(self, name: str, meaning: str, low: float = -math.inf) -> float | None:
        if not (text := self.get_argument(name, "")):
            return None
        with suppress(ValueError):
            if low < float(text) < math.inf:
                return float(text)
        wanted = "a number above 0" if low == 0 else "a number"
        raise InputError(f"The {name} must be {wanted}: {meaning}.")

    def _open(self, files: dict[str, bytes], folder: Path) -> dict[str, Any]:
        lab, columns = self.services.lab, self.get_argument("columns", "") or None
        scale = self._number("scale", "µm per unit of the file", 0)
        if not re.fullmatch(r"([+-]?\d{1,18})?", frame := self.get_argument("frame", "")):
            raise InputError("Frame must be a whole number, or empty. -1 is the last.")
        with _ONE_AT_A_TIME:
            if not (frame or self.get_argument("as_start", "")) and (
                answer := self._as_tracks(files, columns, scale)
            ):
                return answer
            upload = read_upload(
                files,
                lab.setup,
                folder,
                scale=scale or 1.0,
                columns=columns,
                frame=int(frame) if frame else None,
                wall=self._number("wall", "its z in the file") or 0.0,
            )
        if upload.recording is None:
            lab.start(upload.setup, Path(next(iter(files))).stem).result()
        else:
            with upload.recording as recording:
                lab.open(load_history(recording), recording.name).result()
        return {"notes": upload.notes}

    def _as_tracks(
        self, files: dict[str, bytes], columns: str | None, scale: float | None
    ) -> dict[str, Any] | None:
        lab, notes = self.services.lab, list[str]()
        if (sheet := table_of_tracks(files, columns, notes.append)) is None:
            return None
        fps = self._number("rate", "frames a second", 0)
        direction = self._number("direction", "degrees from +x toward +y")
        found = overlay_of(sheet, lab.origin.presentation.lag, scale, fps, direction)
        if isinstance(found, Question):
            return {"question": found._asdict()}
        lab.overlay = found
        return {"notes": notes}
