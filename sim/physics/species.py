"""`Species`: one kind of thing that moves."""

from dataclasses import dataclass

from .assembly import Kind


@dataclass(frozen=True)
class Species:
    """Loose spheres or rigid bodies that are all alike. A loose sphere counts as a body of one.

    The radius, the weight and the magnetic properties are those of each sphere.
    """

    count: int
    radius: float
    """In µm."""
    weight: float
    """The buoyant weight, in pN."""
    driven: bool
    """Whether the drive acts on it. If not, it is passive."""
    moment: float = 0.0
    """The permanent moment, in A·m². It is 0 unless a field drives the species, as is the next."""
    susceptibility: float = 0.0
    relaxation_time: float = 0.0
    """The time in s in which an induced moment follows the field."""
    body: Kind | None = None
    """The shape of one body, or None for loose spheres."""

    @property
    def size(self) -> int:
        """The number of spheres in one."""
        return self.body.entry.size if self.body else 1

    @property
    def moment_unit(self) -> float:
        """The moment m for which μ₀m/4πa³ is 1 mT, in A·m²."""
        return 1e-14 * self.radius**3

    @property
    def moment_per_field(self) -> float:
        """χV/μ₀: the moment that 1 mT induces, in A·m²."""
        return self.susceptibility / 3 * self.moment_unit

    def greatest_moment(self, field: float) -> float:
        """A lone sphere's permanent and induced moments together, in A·m², in a `field` in mT."""
        return self.moment + self.moment_per_field * field
