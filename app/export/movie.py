"""Movies, written a frame at a time so that memory does not grow with their length."""

from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any, Self

import av
import numpy as np
from PIL import Image

from microrollers.app.export.palette import indexed
from microrollers.app.export.plots import Composition
from microrollers.app.export.targets import check_background, check_size, checked_suffix
from microrollers.app.view import Scene
from microrollers.app.view.camera import Size
from microrollers.kernels import InputError
from microrollers.sim.files.storage import writing

MOVIE_FORMATS = ("mp4", "gif", "mov")
_LARGEST_SIDE = 4096  # the most that H.264 players accept
_FASTEST = 120
_FASTEST_GIF = 50  # browsers slow a faster GIF down to 10 frames per second
_CODECS = {"mp4": "libx264", "gif": "gif", "mov": "prores_ks"}
_PIXELS = {"mp4": "yuv420p", "gif": "pal8", "mov": "yuva444p10le"}
_BT709 = 1
_BT709_TAGS = "colorspace=bt709:color_primaries=bt709:color_trc=bt709:range=limited"


class Movie:
    """A movie being written. Use it from one thread, which need not be the renderer's.

    Each second of an MP4 and each frame of a GIF is complete on disk as it passes, so a recording
    that is cut short still plays. H.264 needs even sides: an odd one loses a pixel. Only
    a MOV, which is ProRes 4444, can be transparent.
    """

    def __init__(
        self, path: str | Path, size: Size = (1280, 720), fps: float = 30, plots: bool = False
    ) -> None:
        self._path = Path(path)
        self._kind = checked_suffix(path, MOVIE_FORMATS)
        check_size(size, _LARGEST_SIDE)
        fastest = _FASTEST_GIF if self._kind == "gif" else _FASTEST
        if not 0.1 <= fps <= fastest:
            raise InputError(f"fps is {fps:g}: for .{self._kind} it must be from 0.1 to {fastest}.")
        if self._kind == "mp4":
            size = size[0] // 2 * 2, size[1] // 2 * 2
        self._composition = Composition(size, plots)
        self.view_size = self._composition.view_size
        self.fps = fps
        self.frames = 0
        self._tick = 1 / Fraction(fps).limit_denominator(1001)
        self._stream: Any
        with writing(self._path):
            # Opened here, not by FFmpeg, which would take a name with a colon for a protocol.
            self._file = self._path.open("wb")
            self._open_stream(size)

    def add(self, view: Image.Image, scene: Scene) -> None:
        """Append a picture of `scene` that was rendered at `view_size`."""
        check_background(self._kind, scene.background)
        image = self._composition.compose(view, scene)
        if self._kind == "gif":
            pair: Any = indexed(image, scene)  # which PyAV's types leave out
            frame = av.VideoFrame.from_ndarray(pair, format="pal8")
        else:
            has_alpha = self._kind == "mov"
            pixels = np.asarray(image.convert("RGBA") if has_alpha else image)
            frame = av.VideoFrame.from_ndarray(pixels, format="rgba" if has_alpha else "rgb24")
            self._tagger.vpush(frame.reformat(format=_PIXELS[self._kind], dst_colorspace="ITU709"))
            frame = self._tagger.vpull()
        frame.pts, frame.time_base = self.frames, self._tick
        with writing(self._path):
            self._container.mux(self._stream.encode(frame))
            self._file.flush()
        self.frames += 1

    def close(self) -> None:
        """Finish the file. One with no frames would not play, so it is removed."""
        if self._file.closed:
            return
        # After a failed write, FFmpeg only repeats that error, with its cause left out.
        with writing(self._path), self._file, suppress(av.error.PyAVCallbackError), self._container:
            if self.frames:
                self._container.mux(self._stream.encode())
        if not self.frames:
            self._path.unlink(missing_ok=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open_stream(self, size: Size) -> None:
        rate, muxer = 1 / self._tick, {"flush_packets": "1"}
        if self._kind != "gif":
            muxer["movflags"] = "frag_keyframe+empty_moov+default_base_moof"
        self._container = av.open(self._file, "w", self._kind, container_options=muxer)
        options = {"profile": "4444"} if self._kind == "mov" else {}
        if self._kind == "mp4":
            options = {"preset": "veryfast", "crf": "18", "g": str(max(round(rate), 1))}
            # No look-ahead: frames held back in the encoder would be lost with the process.
            options["tune"] = "zerolatency"
        self._stream = self._container.add_stream(_CODECS[self._kind], rate, options)
        self._stream.pix_fmt = _PIXELS[self._kind]
        if self._kind != "gif":
            codec = self._stream.codec_context
            codec.colorspace = codec.color_primaries = codec.color_trc = _BT709
            self._tagger = _tagger(size, _PIXELS[self._kind], self._tick)
        self._stream.width, self._stream.height = size


def _tagger(size: Size, pixels: str, tick: Fraction) -> av.filter.Graph:
    """A filter that marks each frame's colours as BT.709, which older PyAV cannot do by itself.

    ProRes stores the frame's tags, not the stream's, and a player that finds none guesses.
    """
    graph = av.filter.Graph()
    source = f"video_size={size[0]}x{size[1]}:pix_fmt={pixels}:time_base={tick}"
    graph.link_nodes(
        graph.add("buffer", source), graph.add("setparams", _BT709_TAGS), graph.add("buffersink")
    ).configure()
    return graph
