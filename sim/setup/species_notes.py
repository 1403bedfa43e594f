"""Notes on what the entries of `species` and `bodies` leave to the setup's own beads."""

from collections.abc import Iterator

from microrollers.kernels.errors import Note

from ..physics.entries import MAGNETIC
from .base import SetupBase

_ALIKE = 1.1  # radii within this factor
_FAR_FROM_THE_BEADS = 2.0
_SMALLEST, _LARGEST = 0.02, 300.0  # diameters in µm


def of_entries(setup: SetupBase, staged: list[SetupBase]) -> Iterator[Note]:
    physics, has_field = setup.physics, any(stage.drive == "field" for stage in staged)
    labels = (
        f"`{name}`, entry {number}:"
        for name in ("species", "bodies")
        for number in range(1, len(getattr(setup, name)) + 1)
    )
    entries = *setup.species, *setup.bodies
    for label, entry, species in zip(labels, entries, physics.species[2:], strict=True):
        if entry.diameter and not _SMALLEST <= entry.diameter <= _LARGEST:
            yield Note(
                "unit-slip",
                f"{label} its diameter is taken as {entry.diameter:g} µm. Check that, and write it "
                'with its unit, as in "500 nm".',
            )
        elif not 1 / _ALIKE < (size := species.radius / setup.radius) < _ALIKE:
            has_weight = setup.density or (entry.passive and setup.passive_weight is not None)
            is_weighed = has_weight or entry.weight is not None or entry.density
            taken = {"weight": not is_weighed, "moment": species.moment and entry.moment is None}
            for name in filter(taken.get, taken):
                keys = "density or weight" if name == "weight" else name
                yield Note(
                    "not-scaled",
                    f"{label} it has the same {name} as the main beads, though it has "
                    f"{size**3:.3g} times their volume. Give it its own {keys}.",
                )
        if not has_field and (key := next((k for k in MAGNETIC if getattr(entry, k)), None)):
            yield Note("no-effect", f'{label} its {key} has no effect. It needs `drive` = "field".')
    sizes = [each.radius / setup.radius for each in physics.present]
    if min(sizes) > _FAR_FROM_THE_BEADS or max(sizes) < 1 / _FAR_FROM_THE_BEADS:
        yield Note(
            "no-such-beads",
            f"`diameter` is {2 * setup.radius:.4g} µm, and no sphere is near that size. It still "
            "sets the contact between spheres and all lengths in radii, so give it that of the "
            "main species.",
        )
