"""What one heading of a table means: an axis, the frame, the time, the track or the type."""

import re
import unicodedata

MICRONS = {"um": 1.0, "micron": 1.0, "micrometer": 1.0, "micrometre": 1.0}
MICRONS |= {"nm": 1e-3, "nanometer": 1e-3, "nanometre": 1e-3}
MICRONS |= {"mm": 1e3, "millimeter": 1e3, "millimetre": 1e3}
MICRONS |= {"cm": 1e4, "m": 1e6, "meter": 1e6, "metre": 1e6}
MICRONS |= {"centimeter": 1e4, "centimetre": 1e4, "å": 1e-4, "angstrom": 1e-4}
MICRONS |= {"in": 25_400.0, "inch": 25_400.0, "inche": 25_400.0}  # the last from "inches"
PIXELS = ("px", "pix", "pixel")
UNITS = (*MICRONS, *PIXELS)
SECONDS = {"s": 1.0, "sec": 1.0, "secs": 1.0, "second": 1.0, "min": 60.0, "mins": 60.0}
SECONDS |= {"minute": 60.0, "h": 3600.0, "hr": 3600.0, "hour": 3600.0, "hours": 3600.0}
SECONDS |= {"ms": 1e-3, "msec": 1e-3, "millisecond": 1e-3, "us": 1e-6, "microsecond": 1e-6}
SECONDS |= {"ns": 1e-9, "nanosecond": 1e-9}

_PLACE = {"pos", "position", "coord", "coordinate", "centre", "center", "centroid", "location"}
_COUNTING = {"number", "num", "no", "nr", "nb", "n", "id", "index", "idx", "ind", "i", "metadata"}
# Where a table has several of these, the first that varies tells the frames apart.
_FRAMES = (
    *("frame", "timepoint", "timestep", "step", "snapshot", "iteration", "iter", "slice"),
    *("image", "img", "fr", "frm", "iframe", "nframe"),
)
_TIMES = ("t", "time", "timestamp", "elapsed", "elapsedtime", "timeelapsed", "datetime")
_TRACKS = ("track", "trajectory", "traj", "particle", "tid", "bead", "roller")
_OBJECTS = ("", "spot", "object", "cell", "blob", "sphere", "colloid", "robot")
_JOINED = re.compile(
    r"(frame|slice|step|time|image|track|traj|particle)(id|idx|index|num\w*|n[or])"
)


def words_of(heading: str) -> list[str]:
    """Lower-case words in the singular, however the heading joins them."""
    heading = unicodedata.normalize("NFKC", heading).replace("μ", "u").replace("Μ", "U")
    heading = re.sub(r"(?<=[a-z]{3})(?=[A-Z])|(?<=\b[xyzXYZ])(?=[A-Z][a-z])", " ", heading).lower()
    heading = re.sub(r"\b([xyz])(?:pos|coord)\b|\bpos([xyz])\b", r"\1\2", heading)
    heading = re.sub(r"\b(t|time)(sec|ms|min)\b", r"\1 \2", heading)
    words = re.findall(r"[^\W_]+", re.sub(r" in (?=\w)", " ", _JOINED.sub(r"\1 \2", heading)))
    return [word[:-1] if len(word) > 5 and word.endswith("s") else word for word in words]


def joined(heading: str) -> str:
    return "".join(words_of(heading))


def bare(heading: str) -> str:
    """A heading in lower case and without spaces, to compare with a name that the user gives."""
    return "".join(heading.lower().split())


def unit_of(heading: str) -> str:
    """The unit of length or time that ends a heading, or ""."""
    words = words_of(heading)
    return words[-1] if len(words) > 1 and words[-1] in (*UNITS, *SECONDS) else ""


def axis_of(heading: str) -> tuple[str, int]:
    """The axis of a heading such as X, x [px] or POSITION_X, or "". Also a rank: a lower one is
    preferred where a table gives the positions in several ways."""
    words = words_of(heading)[: -1 if unit_of(heading) in UNITS else None]
    meaning = "".join(word for word in words if word not in _PLACE)
    if meaning in ("x", "y", "z"):
        return meaning, 0
    # CellProfiler's, which may follow the name of the object.
    for rank, family in enumerate(("locationcenter", "areashapecenter"), 1):
        if match := re.fullmatch(f".*{family}([xyz])", "".join(words)):
            return match[1], rank
    if meaning in ("xm", "ym", "xu", "yu", "zu"):  # ImageJ's centre of mass; unwrapped
        return meaning[0], 3
    return "", 0


def names_x_and_y(headings: list[str]) -> bool:
    return {"x", "y"} <= {axis_of(heading)[0] for heading in headings if len(heading) < 100}


def suggests_height(heading: str) -> bool:
    words = [word for word in words_of(heading) if word not in _PLACE]
    return words[:1] in (["z"], ["h"], ["height"])


def _core(heading: str) -> str:
    """A heading without its unit of time and words such as "number" or "position"."""
    words = words_of(heading)[: -1 if unit_of(heading) in SECONDS else None]
    return "".join(word for word in words if word not in _COUNTING and word not in _PLACE)


def frame_rank(heading: str) -> int | None:
    is_total = re.search("frames|steps|slices|images", heading.lower()) and words_of(heading)[1:]
    core = _core(heading)
    if core.endswith("frame") and core.removesuffix("frame") in _TIMES:  # a time in frames
        return len(_FRAMES)
    return _FRAMES.index(core) if core in _FRAMES and not is_total else None


def is_time(heading: str) -> bool:
    return _core(heading) in _TIMES or words_of(heading) in (["second"], ["minute"], ["sec"])


def suggests_frames(heading: str) -> bool:
    """Whether a heading is so like the frame's that its column cannot just be ignored."""
    words = words_of(heading)
    return words == ["f"] or any("frame" in w or w.startswith(("time", "slice")) for w in words)


def is_track(heading: str) -> bool:
    is_cellprofiler = re.search(r"trackobjectlabel\d*$", joined(heading))
    return _core(heading) in _TRACKS or is_cellprofiler is not None


def identifier_rank(heading: str) -> int | None:
    """The rank of a heading that may number tracks or just rows, or None. Lower is likelier."""
    name = joined(heading)
    if name == "pid" or (name.endswith("id") and name[:-2] in _OBJECTS):
        return 0
    return 1 if name in ("parent", "parentid") else None  # Imaris's track, but btrack's ancestor


def is_type(heading: str) -> bool:
    words = [word for word in words_of(heading) if word not in ("particle", "is", "name", "id")]
    return words in (["type"], ["typeid"], ["specie"], ["element"], ["passive"])


def is_size(heading: str) -> bool:
    words = words_of(heading)[: -1 if unit_of(heading) in UNITS else None]
    words = [word for word in words if word not in ("particle", "bead", "estimated")]
    return words in (["radiu"], ["radii"], ["diameter"], ["diam"])


def is_from_a_pixel_tracker(heading: str) -> bool:
    """Whether a heading is of trackpy, MOSAIC, CellProfiler or DeepLabCut, which use pixels."""
    return joined(heading) in ("rawmass", "npscore", "objectnumber", "likelihood")
