"""Make a movie, a still or a table from a saved run. The extension of --out chooses which.

  .mp4 .gif .mov             a movie, with frames evenly spaced in simulated time
  .png .jpg                  a still, at --time
  .csv .npz .xyz .clones     the positions at --time
  .csv with --data           velocities, a trail, the flow slice, or all tracks for trackpy

examples:
  microrollers render run1
  microrollers render run1 --out fingers.gif --size 640x400 --view 3d --plots
  microrollers render run1 --beside run2 --time 12 --out twins.png --size 3840x2160
  microrollers render run1 --out figure.png --background transparent --hide all --zoom 2
  microrollers render run1 --data tracks --out tracks.csv
  microrollers render run.rollers.config --setup inputfile_rollers.dat
"""

import argparse
import re
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from microrollers.app.cli.options import (
    add_recording_arguments,
    note,
    number_type,
    positive_float,
    progress_bar,
    recording_from,
)
from microrollers.app.export import data
from microrollers.app.export.movie import MOVIE_FORMATS, Movie
from microrollers.app.export.replay import Replay, nearest_frame
from microrollers.app.export.still import STILL_FORMATS, save_still
from microrollers.app.export.targets import check_background, checked_suffix, default_target
from microrollers.app.view import COLOURINGS, VIEWS, Renderer, create_renderer, flow_slice
from microrollers.app.view.camera import Aim
from microrollers.app.view.scene import BACKGROUNDS, OVERLAYS
from microrollers.kernels import InputError
from microrollers.sim.dynamics.flow_sources import flow_sources, radii_of_sources
from microrollers.sim.files import POSITION_FORMATS, write_positions
from microrollers.sim.runs import Recording, open_recording

_finite = number_type(float, "a number", lambda number: abs(number) <= 1e12)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="the file to write; default: RUN/movie.mp4"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")
    parser.add_argument(
        "--time",
        type=float,
        metavar="T",
        help="the time of a still or a table, in s; default: the last frame",
    )
    parser.add_argument(
        "--data", choices=data.DATA_KINDS, help="write this kind of table. --out must be a .csv"
    )
    parser.add_argument(
        "--trace",
        type=int,
        metavar="N",
        help="the number of the roller, from 0, whose trail to draw or write",
    )

    add = parser.add_argument_group("pictures").add_argument
    add("--size", type=_size, default=(1280, 720), metavar="WxH", help="default: 1280x720")
    add(
        "--colour",
        "--color",
        choices=COLOURINGS,
        default="height",
        help="what the colours show; default: height. kind gives each species and kind of body a "
        "colour",
    )
    add(
        "--colour-range",
        "--color-range",
        type=_finite,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="the ends of the colour scale",
    )
    add(
        "--streaks",
        type=positive_float,
        default=0.0,
        metavar="T",
        help="draw the passive spheres' paths over the last T s, as seen by an observer who moves "
        "with the rollers",
    )
    add("--background", choices=BACKGROUNDS, default="theme", help="transparent needs .png or .mov")
    add("--hide", nargs="+", choices=(*OVERLAYS, "all"), default=[], help="overlays to leave out")
    add("--dark", action="store_true", help="a dark background")
    add("--plots", action="store_true", help="plot heights, density and spectrum beside the view")
    add("--beside", metavar="RUN", help="show a second run alongside, from the same viewpoint")

    add = parser.add_argument_group("camera").add_argument
    add("--view", choices=VIEWS, default="top", help="default: top")
    add(
        "--azimuth",
        type=_finite,
        metavar="DEG",
        help="at 0, +x points right; at -90, ahead (up, in the top view)",
    )
    add("--elevation", type=_finite, metavar="DEG", help="0 is a side view, and 90 a top view")
    add(
        "--zoom",
        type=positive_float,
        default=1.0,
        help="magnification; default: 1, which shows the whole front",
    )
    add(
        "--centre",
        "--center",
        type=_finite,
        nargs=3,
        metavar=("X", "Y", "Z"),
        help="look at this point, in µm",
    )
    add(
        "--fixed",
        action="store_true",
        help="hold the camera still, instead of following the rollers",
    )

    add = parser.add_argument_group("movies").add_argument
    add(
        "--from",
        dest="first",
        type=float,
        metavar="T",
        help="start time in s; default: the first frame",
    )
    add("--to", dest="last", type=float, metavar="T", help="end time in s; default: the last frame")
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
        replay = _replay(recordings, args)
        out = args.out or default_target(args.run, f"{args.data}.csv" if args.data else "movie.mp4")
        kinds = ("csv",) if args.data else (*MOVIE_FORMATS, *STILL_FORMATS, *POSITION_FORMATS)
        kind = checked_suffix(out, kinds)
        if out.exists() and not args.overwrite:
            raise InputError(f"{out} exists. Choose another --out, or add --overwrite.")

        if kind in MOVIE_FORMATS:
            check_background(kind, args.background)
            _write_movie(out, replay, args)
            return 0
        if (args.first, args.last) != (None, None):
            raise InputError(f"--from and --to are for movies. For {out.name}, use --time.")
        time = replay.span[1] if args.time is None else replay.checked_time("--time", args.time)
        state = recordings[0][nearest_frame(recordings[0], time)]
        if args.data:
            _write_data(out, replay, time, args.data)
        elif kind in POSITION_FORMATS:
            write_positions(out, state, recordings[0].setup_at(state.step))
        else:
            scene = replay.scene(time)
            with _renderer() as renderer:
                save_still(out, renderer, scene, replay.camera(scene), args.size, args.plots)
    print(f"Wrote {out}" + ("" if args.data in ("trail", "tracks") else f" (t = {state.time:g} s)"))
    return 0


def _replay(recordings: list[Recording], args: argparse.Namespace) -> Replay:
    if args.elevation is not None and not 0 <= args.elevation <= 90:
        raise InputError(f"--elevation is {args.elevation:g}: it must be from 0 to 90 degrees.")
    if not 1e-3 <= args.zoom <= 1e4:
        raise InputError(f"--zoom is {args.zoom:g}: it must be from 0.001 to 10,000.")
    centre = args.centre and tuple(args.centre)
    aim = Aim(args.azimuth, args.elevation, args.zoom, centre, not args.fixed)
    look = {
        "colour": args.colour,
        "dark": args.dark,
        "colour_range": tuple(args.colour_range or (None, None)),
        "background": args.background,
        "hidden": frozenset(OVERLAYS if "all" in args.hide else args.hide),
    }
    return Replay(recordings, args.view, args.trace, aim, look, args.streaks)


def _write_data(out: Path, replay: Replay, time: float, kind: str) -> None:
    recording, scene = replay.recordings[0], replay.scene(time)
    pane = scene.panes[0]
    if kind == "velocities":
        data.write_velocities(out, pane.setup, pane.state)
    elif kind == "tracks":
        with progress_bar("render", "frame") as progress:
            data.write_tracks(out, pane.setup, recording, recording.steps, progress)
    elif kind == "flow":
        state = recording[nearest_frame(recording, time)]
        y = None if replay.traced is None else float(pane.centres[replay.traced, 1])
        camera = replace(replay, view="side").camera(scene)
        sources = flow_sources(pane.setup.physics, state)
        radii = radii_of_sources(pane.setup.physics, state)
        data.write_flow(out, flow_slice(pane.setup, *sources, camera, y, radii))
    elif replay.traced is None:
        raise InputError("Say which roller's trail to write, as in --trace 0.")
    else:
        data.write_trail(out, pane.setup, recording, replay.traced)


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
        note(renderer.advice)
    return renderer


def _size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*([0-9]{1,9})\s*[xX×,]\s*([0-9]{1,9})\s*", text)
    if not match:
        raise argparse.ArgumentTypeError(f"expected pixels such as 1920x1080, found {text!r}")
    return int(match[1]), int(match[2])
