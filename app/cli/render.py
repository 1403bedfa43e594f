"""Make a movie, a still or a positions file from a saved run. The name of --out chooses which.

  .mp4 .gif                  a movie, with frames evenly spaced in simulated time
  .png .jpg                  a still, at --time
  .csv .npz .xyz .clones     the positions at --time

examples:
  microrollers render run1
  microrollers render run1 --out fingers.gif --size 640x400 --view 3d --plots
  microrollers render run1 --beside run2 --time 12 --out twins.png --size 3840x2160
  microrollers render run.rollers.config --setup inputfile_rollers.dat
"""

import argparse
import re
import sys
from contextlib import ExitStack
from pathlib import Path

from microrollers.app.cli.options import (
    add_recording_arguments,
    positive_float,
    progress_bar,
    recording_from,
)
from microrollers.app.export.movie import MOVIE_FORMATS, Movie
from microrollers.app.export.replay import Replay, nearest_frame
from microrollers.app.export.still import STILL_FORMATS, save_still
from microrollers.app.export.targets import checked_suffix, default_target
from microrollers.app.view import COLOURINGS, VIEWS, Camera, Renderer, create_renderer
from microrollers.kernels import InputError
from microrollers.sim.files import POSITION_FORMATS, write_positions
from microrollers.sim.runs import open_recording


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    parser.add_argument("--out", type=Path, metavar="FILE", help="default: RUN/movie.mp4")
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")
    parser.add_argument("--time", type=float, metavar="T", help="s; default: the last frame")

    add = parser.add_argument_group("pictures").add_argument
    add("--size", type=_size, default=(1280, 720), metavar="WxH", help="default: 1280x720")
    add("--view", choices=VIEWS, default="top", help="default: top")
    add("--colour", "--color", choices=COLOURINGS, default="height", help="default: height")
    add("--dark", action="store_true", help="a dark background")
    add("--plots", action="store_true", help="P(h), ρ(x) and the spectrum beside the view")
    add("--beside", metavar="RUN", help="a second run, such as a twin, on the same camera")

    add = parser.add_argument_group("movies").add_argument
    add("--from", dest="first", type=float, metavar="T", help="s; default: the first frame")
    add("--to", dest="last", type=float, metavar="T", help="s; default: the last frame")
    add("--fps", type=positive_float, default=25.0, help="frames per second; default: 25")
    add(
        "--speed",
        type=positive_float,
        help="simulated seconds per second of movie; default: each saved frame once",
    )


def run(args: argparse.Namespace) -> int:
    with ExitStack() as stack:
        recordings = [stack.enter_context(recording_from(args))]
        if args.beside:
            recordings.append(stack.enter_context(open_recording(args.beside)))
        replay = Replay(recordings, args.view, args.colour, args.dark)
        out = args.out or default_target(args.run, "movie.mp4")
        kind = checked_suffix(out, (*MOVIE_FORMATS, *STILL_FORMATS, *POSITION_FORMATS))
        if out.exists() and not args.overwrite:
            raise InputError(f"{out} exists. Choose another --out, or add --overwrite.")

        if kind in MOVIE_FORMATS:
            _write_movie(out, replay, args)
            return 0
        if (args.first, args.last) != (None, None):
            raise InputError(f"--from and --to are for movies. For {out.name}, use --time.")
        time = replay.span[1] if args.time is None else replay.checked_time("--time", args.time)
        state = recordings[0][nearest_frame(recordings[0], time)]
        if kind in POSITION_FORMATS:
            write_positions(out, state, recordings[0].setup_at(state.step))
        else:
            scene = replay.scene(time)
            with _renderer() as renderer:
                save_still(
                    out, renderer, scene, Camera.fit(scene, args.view), args.size, args.plots
                )
    print(f"Wrote {out} (t = {state.time:g} s)")
    return 0


def _write_movie(out: Path, replay: Replay, args: argparse.Namespace) -> None:
    if args.time is not None:
        raise InputError("--time is for a still: add --out NAME.png, or use --from and --to.")
    first = replay.span[0] if args.first is None else replay.checked_time("--from", args.first)
    last = replay.span[1] if args.last is None else replay.checked_time("--to", args.last)
    if first > last:
        raise InputError(f"The movie would begin at {first:g} s, after its end at {last:g} s.")
    times = replay.movie_times(first, last, args.speed and args.speed / args.fps)
    with (
        _renderer() as renderer,
        Movie(out, args.size, args.fps, args.plots) as movie,
        progress_bar("render", "frame") as progress,
    ):
        replay.film(movie, renderer, times, progress)
    print(f"Wrote {out} ({movie.frames} frames, t = {times[0]:g} to {times[-1]:g} s)")


def _renderer() -> Renderer:
    renderer = create_renderer()
    if renderer.advice:
        print(f"note: {renderer.advice}", file=sys.stderr)
    return renderer


def _size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*([0-9]{1,9})\s*[xX×,]\s*([0-9]{1,9})\s*", text)
    if not match:
        raise argparse.ArgumentTypeError(f"expected pixels such as 1920x1080, found {text!r}")
    return int(match[1]), int(match[2])
