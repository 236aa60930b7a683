"""The sources of error, and how they are numbered.

An error estimate is a sum of contributions, one from each source. A panel is a source, under its own index. Four more
sources follow the panels along an array's axis, and so have negative indices.
"""

import numpy as np

from ie_solver.arrays import Array

TIME_STEPS = -4
LEFT_TRUNCATION = -3
RIGHT_TRUNCATION = -2
ROUNDING = -1

# Vectors [vector, component, length], and the source of error [vector] that each belongs to.
BySource = tuple[Array, Array]


def source_count(panels: int) -> int:
    """The number of sources on a mesh of so many panels."""
    return panels - TIME_STEPS


def source_at(position: int, panels: int) -> int:
    """The source at a position ≥ 0 of an array: a panel's index, or one of the negative constants."""
    return position if position < panels else position - source_count(panels)


def truncation(side: int) -> int:
    """The source that stands for truncating the domain on the left (0) or the right (1)."""
    return LEFT_TRUNCATION + side


def truncated_side(source: int) -> int:
    """The inverse of `truncation`."""
    return source - LEFT_TRUNCATION


def stacked(groups: list[BySource]) -> BySource:
    """Several groups of vectors with their sources, as one."""
    vectors, sources = zip(*groups, strict=True)
    return np.concatenate(vectors), np.concatenate(sources)
