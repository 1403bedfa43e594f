"""Downloads and uploads, which go over plain HTTP so that they never hold up the page's socket."""

import asyncio
import math
import mimetypes
import re
import shutil
import tempfile
import threading
from pathlib import Path
from typing import Any
from urllib.parse import quote

from tornado.iostream import StreamClosedError
from tornado.web import HTTPError, RequestHandler

from microrollers.app.live.saved import load_history
from microrollers.app.live.worker import explain
from microrollers.app.uploads import read_upload
from microrollers.kernels import InputError

from .bench import Bench

_CHUNK = 2**20
_ONE_AT_A_TIME = threading.Lock()  # or each of several uploads could unpack to the limit
# Messages name the command line's flags, for which the page has boxes.
_BOXES = {"--scale": "“µm per unit”", "--columns": "“Columns”", "--frame": "“Frame”", "--set ": ""}


def _for_the_page(message: str) -> str:
    for flag, box in _BOXES.items():
        message = message.replace(flag, box)
    return message


class _Transfer(RequestHandler):
    def initialize(self, bench: Bench) -> None:
        self.bench = bench


class Download(_Transfer):
    async def get(self, number: str, index: str) -> None:
        job = self.bench.exports.jobs.find(int(number))
        if job is None or int(index) >= len(job.files):
            raise HTTPError(404)
        path = job.files[int(index)]
        self.set_header("Content-Type", mimetypes.guess_type(path)[0] or "application/octet-stream")
        self.set_header("Content-Disposition", f"attachment; filename*=UTF-8''{quote(path.name)}")
        self.set_header("Content-Length", path.stat().st_size)
        with path.open("rb") as file:
            try:
                while chunk := file.read(_CHUNK):
                    self.write(chunk)
                    await self.flush()
            except StreamClosedError:
                return  # The user cancelled the download.


class Upload(_Transfer):
    async def post(self) -> None:
        files = {file.filename: file.body for file in self.request.files.get("files", [])}
        folder = Path(tempfile.mkdtemp(prefix="upload-", dir=self.bench.folder))
        try:
            notes = await asyncio.to_thread(self._open, files, folder, self._options())
            self.write({"notes": list(map(_for_the_page, notes))})
        except Exception as error:
            shutil.rmtree(folder, ignore_errors=True)
            self.write({"error": _for_the_page(explain(error))})

    def _options(self) -> dict[str, Any]:
        try:
            scale = float(self.get_argument("scale", "1"))
        except ValueError:
            scale = math.nan
        if not 0 < scale < math.inf:
            raise InputError("The scale must be a number above 0: µm per unit of the file.")
        frame = self.get_argument("frame", "")
        if not re.fullmatch(r"([+-]?\d{1,18})?", frame):
            raise InputError("Frame must be a whole number, or empty. -1 is the last.")
        columns = self.get_argument("columns", "") or None
        return {"scale": scale, "columns": columns, "frame": int(frame) if frame else None}

    def _open(self, files: dict[str, bytes], folder: Path, options: dict[str, Any]) -> list[str]:
        lab = self.bench.lab
        with _ONE_AT_A_TIME:
            upload = read_upload(files, lab.setup, folder, **options)
        if upload.recording is None:
            lab.start(upload.setup, Path(next(iter(files))).stem).result()
        else:
            with upload.recording as recording:
                lab.open(load_history(recording), recording.name).result()
        return upload.notes
