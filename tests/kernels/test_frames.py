import pytest

from microrollers.kernels.runtime.frames import call_with_room


def test_calls_at_any_depth_map_no_memory():
    resource = pytest.importorskip("resource")

    def descend(depth):
        for _ in range(1000 if depth else 0):
            descend(0)
        return depth and descend(depth - 1)

    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    assert call_with_room(descend, 600) == 0
    # Without the room, each of the four or so chunks that it enters costs 1,000 faults.
    assert resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before < 1000
