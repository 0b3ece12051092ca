"""Sampling the line of variations, most finely where the most probability could hide (after Milani et al. 2005)."""

import itertools
from collections.abc import Iterator

import numpy as np

from orbitfit.constants import GM_SUN
from orbitfit.dynamics.sampling import Gaussian
from orbitfit.predict.risk.flights import Fleet
from orbitfit.predict.risk.returns import Lead, Node, hidden_between, hidden_in_fold, leads_near

_MOST_SLACK = 1000.0
_FINEST = 1e-9  # sigmas
_SMALLEST_ROUND = 32  # orbits; fewer would share the look-ups of the planets poorly


class LineOfVariations:
    """The orbits followed so far along one Gaussian's line, in order."""

    def __init__(self, gaussian: Gaussian, fleet: Fleet) -> None:
        self.gaussian, self._checkpoints = gaussian, fleet.checkpoints
        self._weight = gaussian.weight * float(np.exp(-np.sum(np.square(gaussian.aside)) / 2))
        self.nodes: list[Node] = []
        self._hidden: dict[tuple[float, ...], float] = {}

    def doubts(self) -> Iterator[tuple[float, float]]:
        """For each gap between orbits: the most probability that an impactor could hide there, and its middle."""
        folds = [self._remembered(*three) for three in self._threes()]
        for index, (node, after) in enumerate(itertools.pairwise(self.nodes)):
            if after.sigma - node.sigma > _FINEST:
                hidden = max(self._remembered(node, after), *folds[index : index + 2])
                yield self._weight * hidden, (node.sigma + after.sigma) / 2

    def leads(self, least: float) -> list[Lead]:
        found = (
            lead for three in self._threes() for lead in leads_near(*three, least / self._weight)
        )
        return [lead._replace(bound=self._weight * lead.bound) for lead in found]

    def _threes(self) -> Iterator[tuple[Node, Node, Node]]:
        return zip(
            [self.nodes[0], *self.nodes],
            self.nodes,
            [*self.nodes[1:], self.nodes[-1]],
            strict=False,
        )

    def _remembered(self, *nodes: Node) -> float:
        if (key := tuple(node.sigma for node in nodes)) not in self._hidden:
            is_pair = len(nodes) == 2
            self._hidden[key] = (
                hidden_between(nodes[0], nodes[1], self._checkpoints)
                if is_pair
                else hidden_in_fold(*nodes)
            )
        return self._hidden[key]


def sample_lines(
    fleet: Fleet, gaussians: list[Gaussian], level: float, most_work: float
) -> tuple[list[LineOfVariations], float]:
    """Halve the gaps until none could hide an impactor as likely as `level`: the lines, and what could still hide."""
    lines = [LineOfVariations(gaussian, fleet) for gaussian in gaussians]
    shares = np.linspace(-1, 1, 3 if fleet.variations.resolution else 5).tolist()
    wanted = [(line, share * line.gaussian.reach) for line in lines for share in shares]
    slack = min(map(_affordable_slack, gaussians))
    while True:
        spent = fleet.work
        flights = fleet.fly(
            np.array([line.gaussian.at(line.gaussian.on_line(sigma)) for line, sigma in wanted]),
            slack=slack,
        )
        for (line, _), node in zip(
            wanted, Node.of_each([sigma for _, sigma in wanted], flights), strict=True
        ):
            line.nodes.append(node)
        for line in lines:
            line.nodes.sort(key=lambda node: node.sigma)
        doubts = [
            (hidden, line, middle)
            for line in lines
            for hidden, middle in line.doubts()
            if hidden > level
        ]
        doubts.sort(key=lambda doubt: -doubt[0])
        affordable = int((most_work - fleet.work) * len(wanted) / (fleet.work - spent))
        if not doubts or affordable < 1:
            return lines, doubts[0][0] if doubts else level
        urgent = max(sum(doubt[0] > doubts[0][0] / 2 for doubt in doubts), _SMALLEST_ROUND)
        wanted = [(line, middle) for _, line, middle in doubts[: min(urgent, affordable)]]


def _affordable_slack(gaussian: Gaussian) -> float:
    """The looser the orbit, the less the integrator's errors matter. This keeps them near 1e-5 sigma."""
    return float(
        np.clip(2e8 * np.linalg.norm(gaussian.by_energy(GM_SUN) @ gaussian.root), 1, _MOST_SLACK)
    )
