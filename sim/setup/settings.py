"""Every setting, declared once. A new one's default keeps the released behaviour."""

import math
from functools import cache, partial
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, Field

from microrollers.kernels import interface
from microrollers.kernels.interface import MAX_PARTICLES, TOLERANCES

from ..physics.bodies import MAX_KINDS, Body
from ..physics.entries import MAX_SPREAD, LooseSpheres
from ..physics.obstacles import Obstacle
from ..units import AUTO
from . import sizes
from .declaration import Box, Choice, Need, Setting, Sizes, setting
from .events import Event
from .fitted import Fitted


def _points_somewhere(value: tuple[float, ...]) -> tuple[float, ...]:
    if not any(value):
        raise ValueError("a direction cannot be zero (for none, set weight or frequency = 0)")
    return value


def _any_has(setup: Any, name: str) -> bool:
    """Whether the beads, a species or a body have a value for it."""
    return any(getattr(each, name) for each in (setup, *setup.species, *setup.bodies))


def _is_magnetised(setup: Any) -> bool:
    has_moment = _any_has(setup, "moment") or _any_has(setup, "susceptibility")
    return bool(setup.field or any(setup.field_bias)) and has_moment


_Length = Annotated[float, Field(ge=0, le=1e9)]
_Coordinate = Annotated[float, Field(ge=-1e9, le=1e9)]
_Vector = tuple[_Coordinate, _Coordinate, _Coordinate]
Fluid = Literal["water", "glycerol 20 wt%", "glycerol 40 wt%", "glycerol 60 wt%", "glycerol 80 wt%"]
_Direction = Annotated[_Vector, AfterValidator(_points_somewhere)]

_A_FIELD = Need(lambda s: s.drive == "field", '`drive` = "field"')
_AN_INDUCED_MOMENT = Need(lambda s: _any_has(s, "susceptibility"), "a `susceptibility` above 0")
_A_FILE = Need(lambda s: s.positions_file is not None, "a `positions_file`")
_A_SAMPLED_START = Need(
    lambda s: s.positions_file is None or s.shape == "layer",
    "random start positions, with no `positions_file`",
)
_NO_DRAWING = Need(
    lambda s: s.shape == "layer" or not s.physics.opening,
    "no drawn chamber among the `obstacles`, as the `particles` fill that",
)
_A_REPULSION = Need(lambda s: s.repulsion != 0 or s.wall_repulsion != 0, "a `repulsion` above 0")
_FILMS = Need(lambda s: s.lubrication, "`lubrication` = true")
_RANGES = ("repulsion_range", "wall_repulsion_range")
CHAMBER, SURFACES, MORE = "Chamber and flow", "Surfaces", "More"  # the form's folded groups
_OF_A_FLOW = Box(CHAMBER, hint="no flow", follows="ceiling")
# The kinds of bead in the form.
PERMANENT, INDUCED = ("permanent", "both"), ("induced", "both")
MAGNETIC = ("permanent", "induced", "both")

_beads = partial(setting, "Beads")
_fluid = partial(setting, "Fluid", live=True)
_start = partial(setting, "Box and start")
_file = partial(_start, needs=(_A_FILE,), page="none", exact=True)
_surfaces = partial(setting, "Surfaces", live=True)
_drive = partial(setting, "Drive", live=True)
_magnetism = partial(setting, "Magnetism", live=True, needs=(_A_FIELD,), page="drive")
_cargo = partial(setting, "Passive particles", page="cargo")
_numerics = partial(setting, "Numerics", exact=True)
_record = partial(setting, "Record", exact=True)


# Each declaration is the default, the label and the meaning, and then the traits of a `Setting`.
# fmt: off
class Settings(BaseModel):
    model: Literal["paper", "realistic"] | None = _beads(
        None, "Model",
        '"realistic", for experiments, defaults to lubrication, a prescribed angular velocity, all '
        'periodic images and the automatic time step. "paper" has far-field hydrodynamics and a '
        'constant torque. If left out, predictions and fits are "realistic", and runs use "paper".',
        optional=True)
    particles: int = _beads(
        2048, "Rollers",
        "The number of single beads, not counting bodies or species. More beads lengthen a strip "
        "or enlarge a periodic box, at the same density.",
        ge=0, le=MAX_PARTICLES, guessed=True, page="own",
        full_label="Single spheres, driven or not")
    bodies: tuple[Body, ...] = _beads(
        (), "Bodies",
        'Rigid bodies of spheres, such as [{shape = "rod", spheres = 2, count = 150}].',
        max_length=MAX_KINDS)
    species: tuple[LooseSpheres, ...] = _beads(
        (), "Species",
        'Other kinds of single spheres, such as [{name = "tracer", diameter = "1 um", count = 200, '
        "passive = true}]. Properties left out are copied from the beads.",
        max_length=MAX_KINDS)
    bead: Literal["MyOne", "M-270", "M-450", "silica"] | None = _beads(
        None, "Bead",
        "A common bead. Its published values fill in the settings that you leave out.",
        optional=True, page="none")
    diameter: float | None = _beads(
        None, "Diameter", "The bead diameter. Sets the radius.",
        unit="µm", ge=2e-9, le=2e9, absolute=True, lab=True, gives=("radius",),
        sizes=Sizes((0.004, 1000), (0.02, 150), sizes.LENGTHS), form=Box("Beads", "2.8 µm"))
    radius: float = _beads(
        0.656, "Radius a", "The beads' mean radius a.",
        unit="µm", ge=1e-9, le=1e9, absolute=True, guessed=True,
        sizes=Sizes((0.002, 500), (0.01, 100), sizes.LENGTHS))
    diameter_spread: float = _beads(
        0.0, "Diameter spread",
        "Polydispersity: the standard deviation of single spheres' diameters over their mean. "
        "Weight, moment and torque limit scale with volume.",
        unit="", ge=0, le=MAX_SPREAD, optional=True, form=Box(SURFACES, hint="none"),
        needs=(Need(lambda s: s.loose_count,
                    "single spheres. The spheres of a rigid body are all one size"),),
        sentence="Diameters were drawn from a log-normal distribution, cut off at three standard "
        "deviations. Weights and moments were in proportion to the volume.")
    density: float | None = _beads(
        None, "Density", "The bead's mass density. Sets the weight.",
        unit="g/cm³", gt=0, le=1e9, live=True, lab=True, gives=("weight", "gravitational_height"),
        sizes=sizes.DENSITY,
        form=Box("Beads", "1.6 g/cm³", other="weight", label="Density or weight"))
    gravitational_height: float = _beads(
        1.5, "Height h_g",
        "h_g = a + kT/mg. Unlike the usual gravitational height, it includes the radius. Lighter "
        "beads sit higher.",
        unit="radii", gt=1, le=1e6, live=True, guessed=True, full_label="Gravitational height h_g",
        needs=(Need(lambda s: s.weight is None or s.density, '`weight` = "none"'),))
    weight: float | None = _beads(
        None, "Weight mg",
        "A bead's buoyant weight mg, used instead of h_g. Under a ceiling, beads of negative "
        "weight rise.",
        unit="pN", live=True, sizes=sizes.of_a_weight)

    fluid: Fluid | None = _fluid(
        None, "Fluid",
        "Sets the viscosity and fluid density at the temperature, unless you give them.",
        live=False, optional=True, page="none")
    temperature: float | None = _fluid(
        None, "Temperature",
        'The temperature, such as "22 C". Sets kT, and water\'s viscosity and density.',
        unit="K", gt=0, le=1e9, lab=True, gives=("kT",), sizes=Sizes((200, 500)),
        form=Box("Fluid", "22 °C"))
    kT: float = _fluid(
        0.0041419464, "kT", "The thermal energy. The default is for 300 K.",
        unit="pN·µm", ge=0, absolute=True, guessed=True,
        sizes=Sizes((1e-4, 0.1), (1e-3, 0.02), sizes.ENERGIES | {"eV": 0.1602}))
    viscosity: float = _fluid(
        1e-3, "Viscosity η", "The fluid's dynamic viscosity η.",
        unit="Pa·s", ge=1e-12, le=1e12, live=False, guessed=True,
        sizes=Sizes((1e-5, 1e3), (1e-4, 0.25), {"cP": 1e-3}), form=Box(MORE, hint="water's"))
    fluid_density: float | None = _fluid(
        None, "Fluid density", "The fluid's mass density, by default water's.",
        unit="g/cm³", ge=0, le=1e9, lab=True, sizes=sizes.DENSITY,
        form=Box(MORE, hint="water's"),
        needs=(Need(lambda s: _any_has(s, "density"), "the beads' `density`"),))
    shear_rate: tuple[_Coordinate, _Coordinate] = _fluid(
        (0.0, 0.0), "Shear rate",
        "The imposed flow's velocity gradient at the floor: [x, y], or a number for x. By default "
        "beads roll toward +x, so a negative rate opposes them.",
        unit="1/s", sizes=Sizes((1e-6, 1e5)), form=Box(CHAMBER, hint="no flow"), optional=True,
        sentence="A shear flow u = γ̇z was imposed along the wall, and acted on every sphere. "
        "Stresslets between spheres were left out, so the motion of close pairs in it is "
        "approximate.",
        sentence_under_ceiling="The plane Poiseuille flow u = γ̇z(1 − z/H) was imposed, and acted "
        "on every sphere by Faxén's laws. Stresslets between spheres were left out, so the motion "
        "of close pairs in it is approximate.")
    mean_flow: float | None = _fluid(
        None, "Mean flow",
        "The imposed flow along x under a ceiling, averaged over the height H. Sets the shear rate "
        "to 6 × mean flow/H.",
        unit="µm/s", ge=-1e9, le=1e9, lab=True, gives=("shear_rate",), sizes=Sizes((1e-6, 1e6)),
        page="chamber", form=_OF_A_FLOW)
    flow_rate: float | None = _fluid(
        None, "Flow rate",
        "The volume flow along x through a rectangular channel. Sets the mean flow midway between "
        "the side walls.",
        unit="µL/min", ge=-1e9, le=1e9, lab=True, gives=("mean_flow", "shear_rate"),
        sizes=Sizes((1e-9, 1e5)), page="chamber", form=_OF_A_FLOW,
        sentence="The imposed flow had the mean speed found midway between the side walls of a "
        "rectangular channel at the given flow rate. The side walls were not simulated.")
    channel_width: float | None = _fluid(
        None, "Channel width", "The channel's width, needed with a flow rate.",
        unit="µm", gt=0, le=1e10, live=False, lab=True, sizes=Sizes((0, 1e6)), page="chamber",
        form=_OF_A_FLOW._replace(hint="for a flow rate"),
        needs=(Need(lambda s: s.flow_rate is not None, "a `flow_rate`"),))
    gravity: _Direction = _fluid(
        (0.0, 0.0, -1.0), "Gravity's direction",
        "The direction of gravity. [1, 0, -10] slopes the floor down toward +x.")
    noise: bool = _fluid(
        True, "Brownian motion",
        "Thermal noise and its drift. Without it, the run is deterministic.", page="own")

    periodic: tuple[_Length, _Length] = _start(
        (0.0, 0.0), "Periodic box", "The box's periods in x and y. 0 means unbounded.",
        unit="µm", sizes=sizes.of_a_box)
    images: interface.Images = _start(
        "nearest", "Periodic images",
        "The periodic images in the hydrodynamics: the nearest, as in the paper, or all. A ceiling "
        "always uses all.",
        realistic=Choice("all", "all periodic images", lambda s: any(s.periodic) and not s.ceiling),
        needs=(Need(lambda s: any(s.periodic), 'a periodic box, or `shape` = "layer"'),
               Need(lambda s: not s.ceiling, "no `ceiling`, under which all images always act")))
    ceiling: float | None = _start(
        None, "Ceiling",
        "The height H of a second wall, at least 3 radii of the largest sphere. It has the floor's "
        "surface properties.",
        unit="µm", gt=0, le=1e10, sizes=sizes.CHAMBER, optional=True, page="chamber",
        form=Box(CHAMBER, hint="no ceiling", label="Chamber height (µm)"),
        full_label="Ceiling's height H",
        sentence="The ceiling stood at the height H, and had the same surface properties as the "
        "floor.")
    sealed: bool = _start(
        False, "Sealed",
        "Cancels the net flow that the spheres drive, as in a closed chamber. Needs a ceiling and "
        "periodicity in x and y.",
        optional=True, page="chamber",
        sentence="The chamber was sealed: a uniform pressure gradient cancelled the net flow that "
        "the spheres and any obstacles would have caused.")
    shape: Literal["strip", "disc", "layer"] = _start(
        "strip", "Shape",
        "The region that the beads start in. A layer is a periodic square, sized to give the area "
        "fraction.",
        gives=("periodic",),  # but only if it is a layer
        needs=(_A_SAMPLED_START, _NO_DRAWING,
               Need(lambda s: s.shape == "layer" or not any(s.periodic),
                    "an open box, `periodic` = [0, 0]")))
    strip_width: float = _start(
        60.0, "Strip width", "The width of the starting strip.",
        unit="radii", ge=2, le=1e6, exact=True,
        needs=(_A_SAMPLED_START, _NO_DRAWING,
               Need(lambda s: not (s.periodic[0] or s.physics.starts_as_disc),
                    "a strip that is open in x")))
    area_fraction: float = _start(
        32768 * math.pi / (60 * 4915), "Area fraction",
        "The spheres' total πa² over the starting area. Ignored if you set the period in y "
        "yourself. If you only describe your beads, a prediction is for one bead.",
        unit="", ge=1e-6, le=3, guessed=True, full_label="Area fraction, counting all kinds",
        form=Box("Beads", "0.1", hint="one bead"),
        needs=(_A_SAMPLED_START, _NO_DRAWING,
               Need(lambda s: s.shape == "layer" or not s.periodic[1],
                    '`shape` = "layer", as the periodic box sets its own')))
    positions_file: str | None = _file(
        None, "Positions file", "A file of start positions, used instead of random ones.")
    positions_scale: float = _file(
        1.0, "Positions scale", "The positions file's unit of length.", unit="µm", gt=0)
    positions_columns: str | None = _file(
        None, "Positions columns", "The positions file's columns, as in x=col,y=row,frame=3.")
    positions_frame: int | None = _file(
        None, "Positions frame", "The positions file's frame to start from. -1 is the last.")
    positions_wall: float = _file(
        0.0, "Positions wall", "The floor's z in the positions file's coordinates.",
        ge=-1e30, le=1e30)

    lubrication: bool = _surfaces(
        False, "Lubrication",
        "Adds the drag in thin gaps between surfaces, and a stiff contact force. Needed to match "
        "experiments.",
        realistic=Choice(True, "lubrication"), page="own")
    salt: float | None = _surfaces(
        None, "Salt", "The concentration of a 1:1 salt in water. Sets the Debye length.",
        unit="mM", ge=1e-9, le=1e9, lab=True, gives=("debye_length", *_RANGES),
        needs=(_A_REPULSION,), sizes=Sizes((1e-5, 1e4), (2e-3, 6000), {"M": 1e3}),
        form=Box("Fluid", "0.1 mM", other="debye_length", label="Salt or Debye length"))
    debye_length: float | None = _surfaces(
        None, "Debye length", "Sets the decay length of the bead and wall repulsions.",
        unit="µm", gt=0, absolute=True, lab=True, gives=_RANGES, needs=(_A_REPULSION,),
        sizes=sizes.of_a_range)
    zeta: float | None = _surfaces(
        None, "Beads' zeta",
        "The beads' zeta potential in water. With the salt, sets the bead and wall repulsions.",
        unit="mV", ge=-1e3, le=1e3, lab=True, gives=("repulsion", "wall_repulsion"),
        sizes=sizes.ZETA, form=Box(SURFACES, hint="unknown"),
        sentence="The repulsions were those of overlapping double layers, with U₀ from the zeta "
        "potentials by linear superposition. Van der Waals forces were left out.")
    wall_zeta: float | None = _surfaces(
        None, "Wall's zeta", "The wall's zeta potential, by default the beads'.",
        unit="mV", ge=-1e3, le=1e3, lab=True, sizes=sizes.ZETA, form=Box(SURFACES, hint="unknown"),
        needs=(Need(lambda s: s.zeta is not None, "the beads' `zeta`"),))
    wall_repulsion: float | None = _surfaces(
        None, "Wall repulsion", "The bead–wall repulsion's energy U0 at contact, by default 4 kT.",
        unit="pN·µm", ge=0, sizes=sizes.of_an_energy,
        form=Box(SURFACES, hint="unknown", label="Wall repulsion"))
    wall_repulsion_range: float | None = _surfaces(
        None, "Wall's range b", "The bead–wall repulsion's decay length b, by default 0.1a.",
        unit="µm", gt=0, sizes=sizes.of_a_range,
        needs=(Need(lambda s: s.wall_repulsion != 0, "a `wall_repulsion` above 0"),))
    repulsion: float | None = _surfaces(
        None, "Bead repulsion", "The bead–bead repulsion's energy U0 at contact, by default 4 kT.",
        unit="pN·µm", ge=0, sizes=sizes.of_an_energy,
        form=Box(SURFACES, hint="unknown", label="Bead repulsion"))
    repulsion_range: float | None = _surfaces(
        None, "Beads' range b", "The bead–bead repulsion's decay length b, by default 0.1a.",
        unit="µm", gt=0, sizes=sizes.of_a_range,
        needs=(Need(lambda s: s.repulsion != 0, "a `repulsion` above 0"),))
    roughness: float | None = _surfaces(
        None, "Roughness",
        "The smallest gap that the bumps of bead and floor allow, at least 0.0001a. If left out, "
        "the smallest gap is 0.01a, or 0.0001a with a zeta potential and no friction.",
        unit="µm", ge=0, needs=(_FILMS,), sizes=sizes.of_a_roughness,
        form=Box(SURFACES, hint="unknown"), optional=True,
        sentence="A sphere touched the floor where their gap equalled the roughness, and came no "
        "nearer.")
    friction: float | None = _surfaces(
        None, "Friction μ",
        "The Coulomb friction coefficient between a sphere and a wall that it touches.",
        unit="", ge=0, le=10, needs=(_FILMS,), form=Box(SURFACES, hint="unknown"), optional=True,
        sentence="A sphere that touched the floor rolled without slipping, or else slid against a "
        "friction of μ times the normal force. Friction did not act on Brownian displacements.")
    obstacles: tuple[Obstacle, ...] = _surfaces(
        (), "Obstacles",
        'Fixed shapes, such as [{shape = "pillar", center = [40, 0], radius = 5, height = 4}]. '
        "Polygons and pictures give any outline.",
        page="none")

    drive: Literal["torque", "angular_velocity", "field"] = _drive(
        "torque", "Drive",
        "What turns the beads: the constant torque 8πηa³ω, a prescribed angular velocity ω, or a "
        "magnetic field rotating at ω.",
        page="own",
        # With no drive, a flow or a slope is free to turn a bead.
        realistic=Choice("angular_velocity", "a prescribed angular velocity",
                         lambda s: any(s.omega) or s.max_torque))
    frequency: float | None = _drive(
        None, "Frequency", "The drive's frequency. Sets the magnitude of ω.",
        unit="Hz", ge=-1e12, le=1e12, lab=True, gives=("omega",), sizes=Sizes((1e-5, 1e5)),
        form=Box("Drive", "5 Hz"))
    spin_axis: _Direction | None = _drive(
        None, "Spin axis", "The rotation axis for the frequency, by default y.",
        lab=True, page="none", needs=(Need(lambda s: s.frequency is not None, "a `frequency`"),))
    omega: tuple[float, float, float] = _drive(
        (0.0, 62.8, 0.0), "Spin ω",
        "The drive's angular velocity: a vector, or a number for rotation about y.",
        unit="rad/s", guessed=True, sizes=Sizes((1e-4, 1e6)))
    max_torque: float | None = _drive(
        None, "Torque limit",
        "The largest torque available to maintain a prescribed angular velocity.",
        unit="pN·µm", gt=0, page="drive", sizes=Sizes((1e-6, 1e9), (1e-4, 1e9), {"N m": 1e18}),
        form=Box(MORE, hint="none", beads=("follows",)),
        needs=(Need(lambda s: s.drive == "angular_velocity", '`drive` = "angular_velocity"'),))
    protocol: tuple[Event, ...] = _drive(
        (), "Protocol", "Changes at given times, such as [{time = 2.0, omega = [-62.8, 0, 0]}].",
        live=False, page="none")

    field: float = _magnetism(
        2.94, "Field B", "The strength B of the rotating field.",
        unit="mT", ge=0, le=1e9, guessed=True, form=Box("Drive", "5 mT", beads=MAGNETIC),
        sizes=Sizes((1e-4, 2e4), (0.1, 2000), {"T": 1e3, "A/m": 4e-4 * math.pi}))
    field_bias: _Vector = _magnetism(
        (0.0, 0.0, 0.0), "Bias field",
        "An added static field [x, y, z]. A bias along ω makes the field sweep a cone.",
        unit="mT", sizes=Sizes((1e-4, 2e4)), form=Box(MORE, hint="0, 0, 0", beads=MAGNETIC),
        optional=True, sentence="A static bias was added to the field.")
    field_ellipticity: float = _magnetism(
        1.0, "Ellipticity", "The rotating field's minor over major axis: 1 is circular, 0 linear.",
        unit="", ge=0, le=1, page="advanced", form=Box(MORE, hint="1, a circle", beads=MAGNETIC),
        optional=True,
        sentence="The field's tip followed an ellipse across ω, with the semi-axes B and B times "
        "the ellipticity, at a phase that advanced evenly.")
    field_major_axis: _Direction = _magnetism(
        (0.0, 0.0, 1.0), "Major axis",
        "The direction of an elliptical field's major axis, projected into the plane of rotation.",
        form=Box(MORE, hint="0, 0, 1", beads=MAGNETIC),
        needs=(_A_FIELD, Need(lambda s: s.field_ellipticity < 1, "a `field_ellipticity` below 1")))
    field_gradient: _Vector = _magnetism(
        (0.0, 0.0, 0.0), "Field gradient",
        "The gradient of |B|, as near a magnet. The force is this gradient times the moment's "
        "component along B.",
        unit="T/m", sizes=Sizes((1e-6, 1e7)), optional=True,
        needs=(_A_FIELD, Need(_is_magnetised, "a `field`, and a `moment` or a `susceptibility`")),
        sentence="A uniform gradient of |B| pulled each roller with a force equal to the gradient "
        "times the component of its moment along the field.")
    moment: float = _magnetism(
        5e-16, "Permanent moment", "A bead's permanent magnetic moment m.",
        unit="A·m²", ge=0, le=1, guessed=True, sizes=sizes.of_a_moment,
        form=Box("Beads", "5e-13 emu", beads=PERMANENT),
        # Only bodies get it, and `ample_field` finds its value.
        realistic=Choice(None, "a field that is strong enough to turn and align the bodies",
                         lambda s: False))
    susceptibility: float = _magnetism(
        0.0, "Susceptibility χ",
        "A whole bead's dimensionless SI susceptibility. The induced moment is χVB/μ₀.",
        ge=0, le=1e3, optional=True, form=Box("Beads", "0.76", beads=INDUCED))
    relaxation_time: float = _magnetism(
        0.0, "Relaxation time τ",
        "The induced moment's relaxation time τ. Its lag behind the field turns an isolated bead.",
        unit="s", ge=0, le=1e9, guessed=True, sizes=Sizes((1e-12, 1e3), (0, 0.5), {"ms": 1e-3}),
        form=Box("Beads", "1 ms", beads=INDUCED),
        needs=(_A_FIELD, _AN_INDUCED_MOMENT))
    saturation: float | None = _magnetism(
        None, "Saturation M_s",
        "A whole bead's saturation magnetisation M_s. The induced moment follows a Langevin curve "
        "up to M_s V.",
        unit="kA/m", ge=1e-9, le=1e9, optional=True,
        form=Box(MORE, hint="none", beads=INDUCED, label="Saturation (kA/m)"),
        sizes=Sizes((0.01, 2000), (0.1, 2000), {"A/m": 1e-3}),
        needs=(_A_FIELD, _AN_INDUCED_MOMENT))
    dipoles: bool = _magnetism(
        False, "Dipole forces", "Adds the magnetic dipole forces and torques between beads.")
    dipole_reach: float | None = _magnetism(
        None, "Dipoles' reach",
        "The cutoff of dipole forces, by default 16 radii, or more for strong induced moments.",
        unit="radii", ge=4, le=1e4, exact=True,
        needs=(_A_FIELD, Need(lambda s: s.dipoles, "`dipoles` = true")))

    passive_fraction: float = _cargo(
        0.0, "Passive fraction", "The fraction of the single beads that are not driven.",
        unit="", ge=0, le=1, optional=True, full_label="Passive fraction of the single spheres",
        needs=(Need(lambda s: s.particles, "single spheres. For bodies, give passive = true"),))
    passive_weight: float | None = _cargo(
        None, "Passive weight", "A passive bead's buoyant weight, by default a roller's.",
        unit="pN", live=True, sizes=sizes.of_a_weight, full_label="Passive sphere's weight",
        needs=(Need(lambda s: s.has_passive or s.positions_file, "a `passive_fraction` above 0"),))
    passive_center: tuple[_Coordinate, _Coordinate] | None = _cargo(
        None, "Patch centre",
        "The centre of a round starting patch of passive beads. By default they are mixed in.",
        unit="µm", exact=True,
        needs=(Need(lambda s: s.passive_fraction, "a `passive_fraction` above 0"),))

    seed: int = _numerics(
        1, "Seed",
        "The random seed for the start positions and the noise.", ge=0, lt=2**63, page="own")
    dt: float = _numerics(
        0.016, "Step Δt", 'The time step. "auto" chooses the largest accurate step.',
        unit="s", gt=0, live=True, sizes=Sizes((1e-12, 1e3)),
        realistic=Choice(AUTO, "the automatic time step"))
    scheme: Literal["adams_bashforth", "euler"] = _numerics(
        "adams_bashforth", "Scheme",
        "The time integrator. Lubrication, obstacles, bodies and magnetic fields always use a "
        "trapezoidal scheme.",
        live=True, needs=(Need(lambda s: not s.physics.takes_two_stages,
                               "no lubrication, obstacles, bodies or field"),))
    solver_tolerance: float = _numerics(
        1e-3, "Solver tolerance",
        "The relative tolerance of the Lanczos noise and all iterative solvers.",
        gt=0, le=0.1, live=True)
    rfd_delta: float = _numerics(
        1e-5, "RFD step δ/a",
        "The random finite difference's step for the thermal drift, in radii.",
        ge=1e-9, le=0.1, live=True, needs=(Need(lambda s: s.noise, "`noise` = true"),))
    device: interface.Device = _numerics(
        "auto", "Device", 'Where hydrodynamics is computed. "auto" uses a GPU if clearly faster.')
    method: interface.Method = _numerics(
        "auto", "Method",
        'How hydrodynamic interactions are summed. "direct" sums every pair, and "auto" chooses '
        "the faster method.")
    precision: interface.Precision = _numerics(
        "single", "Precision",
        "The floating-point precision of hydrodynamic sums. Positions are always double.")
    tolerance: float = _numerics(
        1e-3, "Tree tolerance",
        "The relative L2 error allowed in approximate hydrodynamic sums. Below 2e-5, double "
        "precision is used.",
        ge=TOLERANCES[0], le=TOLERANCES[1])

    steps: int = _record(
        1500, "Steps of a run", "The length of a command-line run, in steps.",
        ge=0, live=True, full_label="Steps asked for")
    duration: float | None = _record(
        None, "Duration", "The simulated time of a command-line run. Sets the steps.",
        unit="s", ge=0, le=1e12, live=True, gives=("steps",), sizes=Sizes((1e-6, 1e7)),
        optional=True, full_label="Duration asked for")
    save_every: int = _record(
        10, "Steps per frame", "The steps between saved frames.", ge=1, live=True)
    fitted: Fitted | None = _record(
        None, "Fit",
        "Fitted settings' ranges and correlations, written by `fit` for `predict`.",
        page="none")
    description: str = _record(
        "", "Description", "The caption that the dashboard shows.", page="none")
    from_preset: str | None = _record(
        None, "Preset",
        "The original preset, which chooses the camera and plots. A new description clears it.",
        page="none")
# fmt: on


SETTINGS: dict[str, Setting] = {
    name: next(each for each in field.metadata if isinstance(each, Setting))
    for name, field in Settings.model_fields.items()
}

LIVE_FIELDS = frozenset(name for name, each in SETTINGS.items() if each.live)
"""The settings that can change while a simulation runs."""
BOOKKEEPING = frozenset(name for name, each in SETTINGS.items() if each.topic == "Record")
"""The settings that have no effect on the motion."""
RUN_LENGTH = frozenset({"steps", "duration"})
GIVES = {name: each.gives for name, each in SETTINGS.items() if each.gives}
MODEL_PHYSICS = ("lubrication", "drive")
"""The realistic choices that change the physics. The others make the arithmetic more accurate."""
CHOICES = {name: own for name in (*MODEL_PHYSICS, *SETTINGS) if (own := SETTINGS[name].realistic)}


@cache
def schema_of(name: str) -> dict[str, Any]:
    """A setting's JSON schema: its type, bounds and choices. `nullable` says if it may be None."""
    entry = _schemas()[name]
    return entry.get("anyOf", [entry])[0] | {"nullable": "anyOf" in entry}


@cache
def _schemas() -> dict[str, Any]:
    return Settings.model_json_schema()["properties"]
