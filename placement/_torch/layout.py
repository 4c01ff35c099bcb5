"""`pl.Layout`: beacon coordinates as a torch parameter."""

from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from placement._constraints.baselines import network_shortfall
from placement._errors import InputError
from placement._problem.arguments import as_layout, as_whole_number
from placement._problem.array import BeaconArray
from placement._problem.build.builder import scene_of
from placement._problem.schema.problem import Problem
from placement._search.feasibility import feasible_layout
from placement._search.local.penalty_method import make_feasible
from placement._search.sampling import LayoutSampler
from placement._search.space import Space
from placement._search.strategies.choice import annealing_strategy
from placement._torch.bridge import untraced
from placement._torch.hearing import seabed_under


class Layout(torch.nn.Module):
    """A layout for any torch optimizer. It starts at `beacons`, or else at random, and feasible.

    `coordinates` is the parameter: the free beacons' x, y, z in metres. So a learning rate is in
    metres too, and `scale / 20` suits Adam on a site of any size.

    >>> import placement as pl, torch
    >>> layout = pl.Layout(pl.load("square"))
    >>> points, weights = layout.sample()
    >>> adam = torch.optim.Adam(layout.parameters(), lr=layout.scale / 20)
    >>> for _ in range(400):
    ...     adam.zero_grad()
    ...     (loss := weights @ pl.dop(layout(), points)).backward()
    ...     _ = adam.step(), layout.project_()
    >>> loss.item() < 1.56
    True
    """

    fixed: Tensor

    def __init__(self, problem: Problem, beacons: Any = None, *, seed: int = 0) -> None:
        super().__init__()
        scene = scene_of(problem)
        self._space = Space.of(scene, scene.count())
        rng = np.random.default_rng(as_whole_number(seed, "seed", 0))
        self._feasible = feasible_layout(LayoutSampler(self._space), rng)
        start = self._feasible if beacons is None else scene.frame.to_metres(as_layout(beacons))
        if beacons is None and self._lacking(start):  # Chance seldom gives enough baselines.
            annealed = next(annealing_strategy(self._space).quick_starts(rng))[1].layout
            start = start if annealed is None else annealed
        if len(start) != self._space.count:
            raise InputError(
                f"The layout has {len(start)} beacons, but beacons.count = {self._space.count}. "
                "Give them all, the fixed ones first."
            )
        self.register_buffer("fixed", torch.tensor(scene.fixed))
        self.coordinates = torch.nn.Parameter(torch.tensor(start[len(scene.fixed) :]))
        settled = make_feasible(self._space, start)
        self._move_to(self._feasible if settled is None else settled)

    @property
    def scale(self) -> float:
        """The size of the job, in metres."""
        return self._space.scale

    @untraced
    def forward(self) -> Tensor:
        """All the beacons, (n, 3), the fixed ones first. With a `height`, z follows the seabed."""
        scene, free = self._space.scene, self.coordinates[:]
        if scene.beacons.height is not None:
            z = seabed_under(scene, free).nan_to_num() + scene.beacons.height
            free = torch.column_stack([free[:, :2], z])
        return torch.cat([self.fixed, free])

    @property
    def beacons(self) -> np.ndarray:
        """The layout as an array in the scenario's own coordinates, as `pl.assess` takes it."""
        return self._space.scene.frame.from_metres(self().double().numpy(force=True))

    def sample(self, size: int = 1024, *, boundary: bool = False) -> tuple[Tensor, Tensor]:
        """Points of the region (p, 3), and weights (p,) that give its average.

        With `boundary`, points of its edge follow, with no weight: a worst case tends to lie there.
        """
        region = self._space.scene.region
        points, weights = region.sample(as_whole_number(size, "size", 1))
        if boundary:
            points = np.vstack([points, region.boundary(size)])
            weights = np.pad(weights, (0, len(points) - len(weights)))
        return self.fixed.new_tensor(points), self.fixed.new_tensor(weights)

    @untraced
    @torch.no_grad()
    def project_(self) -> Self:
        """Move to a layout close by that meets every constraint; failing that, to the last one.

        No small move makes a baseline, so a start that lacks some is only kept from losing more.
        """
        layout, last = self().double().numpy(force=True), self._feasible
        settled = make_feasible(self._space, layout) if np.isfinite(layout).all() else None
        if settled is not None and self._lacking(settled) > self._lacking(last):
            settled = make_feasible(
                self._space.holding(BeaconArray(self._space.scene, last)), layout
            )
        if settled is None or self._lacking(settled) > self._lacking(last):
            settled = last
        self._move_to(settled)
        return self

    def _move_to(self, layout: np.ndarray) -> None:
        self._feasible = layout
        with torch.no_grad():
            self.coordinates.copy_(torch.from_numpy(layout[len(self.fixed) :]))

    def _lacking(self, layout: np.ndarray) -> float:
        return network_shortfall(BeaconArray(self._space.scene, layout))
