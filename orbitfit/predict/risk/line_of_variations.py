"""The sampling of the line of variations, most finely where the most probability could hide.

The line is the direction in which an orbit's uncertainty grows fastest (Milani 1999, Icarus 137,
269). After some years the confidence region is so long and thin that virtual asteroids along it
stand for the whole (Milani, Chesley, Sansaturio, Tommei and Valsecchi 2005, Icarus 173, 362).
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orbitfit.constants import GM_SUN
from orbitfit.dynamics.sampling import Gaussian
from orbitfit.predict.risk.returns import (
    Candidate,
    Node,
    bound_between,
    bound_in_fold,
    candidates_near,
)
from orbitfit.predict.risk.virtual_asteroids import VirtualAsteroids

_FIRST_NODES = 5
_FIRST_NODES_OF_WIDENED_SAMPLE = 3
_NARROWEST_GAP = 1e-9  # sigmas
_SMALLEST_ROUND = 32  # orbits; fewer would share the look-ups of the planets poorly

# The looser the orbit, the less the integrator's errors matter. This much slack for each 1/au of
# the error in 1/a keeps them near 1e-5 sigma.
_SLACK_FOR_ERROR = 2e8
_MOST_SLACK = 1000.0


class Gap(NamedTuple):
    """The stretch of a line between two neighbouring nodes."""

    bound: float  # the most probability that a virtual impactor could hide there
    line: "LineOfVariations"
    middle: float  # in sigmas


class LineOfVariations:
    """The virtual asteroids propagated so far along one Gaussian's line, as `nodes` in order."""

    def __init__(self, gaussian: Gaussian, asteroids: VirtualAsteroids) -> None:
        self.gaussian = gaussian
        self.nodes: list[Node] = []
        self._checkpoints = asteroids.checkpoints
        # A line to the side of the centre runs through less probable orbits.
        self._weight = gaussian.weight * float(np.exp(-np.sum(np.square(gaussian.aside)) / 2))
        # The bounds that are known, by the sigmas of their nodes. Most outlast a round.
        self._bounds: dict[tuple[float, ...], float] = {}

    @property
    def central_node(self) -> Node:
        """The node in the middle of the line, which is among the first to be propagated."""
        return min(self.nodes, key=lambda node: abs(node.sigma))

    def gaps(self) -> Iterator[Gap]:
        """The gaps that are wide enough to be halved."""
        in_folds = [self._bound_in_fold(*three) for three in self._with_neighbors()]
        for index, (node, after) in enumerate(itertools.pairwise(self.nodes)):
            if after.sigma - node.sigma > _NARROWEST_GAP:
                bound = max(self._bound_between(node, after), in_folds[index], in_folds[index + 1])
                yield Gap(self._weight * bound, self, middle=(node.sigma + after.sigma) / 2)

    def candidates(self, least: float) -> Iterator[Candidate]:
        """The places at which there may be a virtual impactor likelier than `least`."""
        for before, node, after in self._with_neighbors():
            for candidate in candidates_near(before, node, after, least / self._weight):
                yield candidate._replace(bound=self._weight * candidate.bound)

    def _with_neighbors(self) -> Iterator[tuple[Node, Node, Node]]:
        """Each node between its two neighbours. An end is its own neighbour."""
        before = [self.nodes[0], *self.nodes[:-1]]
        after = [*self.nodes[1:], self.nodes[-1]]
        return zip(before, self.nodes, after, strict=True)

    def _bound_between(self, node: Node, after: Node) -> float:
        key = (node.sigma, after.sigma)
        if key not in self._bounds:
            self._bounds[key] = bound_between(node, after, self._checkpoints)
        return self._bounds[key]

    def _bound_in_fold(self, before: Node, node: Node, after: Node) -> float:
        key = (before.sigma, node.sigma, after.sigma)
        if key not in self._bounds:
            self._bounds[key] = bound_in_fold(before, node, after)
        return self._bounds[key]


def sample_lines(
    asteroids: VirtualAsteroids, gaussians: list[Gaussian], completeness: float, budget: float
) -> tuple[list[LineOfVariations], float]:
    """Halve the gaps until none could hide a virtual impactor likelier than `completeness`.

    This gives the lines and the completeness reached, which is worse if the budget runs out first.
    """
    lines = [LineOfVariations(gaussian, asteroids) for gaussian in gaussians]
    slack = min(map(_allowed_slack, gaussians))
    count = _FIRST_NODES_OF_WIDENED_SAMPLE if asteroids.distribution.is_widened else _FIRST_NODES
    shares = np.linspace(-1, 1, count).tolist()
    wanted = [(line, share * line.gaussian.reach) for line in lines for share in shares]
    while True:
        spent_before = asteroids.spent
        _add_nodes(asteroids, wanted, slack)
        cost_of_round = asteroids.spent - spent_before

        gaps = [gap for line in lines for gap in line.gaps() if gap.bound > completeness]
        if not gaps:
            return lines, completeness
        gaps.sort(key=lambda gap: -gap.bound)
        worst = gaps[0].bound
        affordable = int((budget - asteroids.spent) * len(wanted) / cost_of_round)
        if affordable < 1:
            return lines, worst
        # Halving a gap about halves its bound, so these are the ones that would then be worst.
        urgent = max(sum(gap.bound > worst / 2 for gap in gaps), _SMALLEST_ROUND)
        wanted = [(gap.line, gap.middle) for gap in gaps[: min(urgent, affordable)]]


def _add_nodes(
    asteroids: VirtualAsteroids, wanted: list[tuple[LineOfVariations, float]], slack: float
) -> None:
    """Propagate a virtual asteroid for each line and sigma, and put it in its place on the line."""
    lines = [line for line, _ in wanted]
    sigmas = [sigma for _, sigma in wanted]
    points = np.array([line.gaussian.at(line.gaussian.on_line(sigma)) for line, sigma in wanted])
    nodes = Node.of_each(sigmas, asteroids.propagate(points, slack=slack))
    for line, node in zip(lines, nodes, strict=True):
        line.nodes.append(node)
    for line in set(lines):
        line.nodes.sort(key=lambda node: node.sigma)


def _allowed_slack(gaussian: Gaussian) -> float:
    sigma_inverse_a = np.linalg.norm(gaussian.by_energy(GM_SUN) @ gaussian.root)
    return float(np.clip(_SLACK_FOR_ERROR * sigma_inverse_a, 1, _MOST_SLACK))
