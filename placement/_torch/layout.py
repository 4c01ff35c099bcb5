"""The public class `pl.Layout`, which holds beacon coordinates as a torch parameter."""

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
    """A beacon layout as a torch module, so that any torch optimizer can move the beacons.

    Call the layout to get all its beacons as an (n, 3) tensor. Call `project_` after each step of
    the optimizer, to move the beacons back inside the problem's constraints. The coordinates are in
    metres, so Adam's learning rate is in metres too. A rate of `layout.scale / 20` suits a site of
    any size.

    Args:
        problem: The job, which gives the number of beacons, the constraints and the region.
        beacons: The starting layout, as (n, 3) rows of x, y, z in the scenario's coordinates, with
            z up in metres and any fixed beacons first. A layout that violates a constraint is moved
            to a nearby feasible layout or, if none is found, replaced by a random one. By default,
            the start is a random feasible layout.
        seed: The seed for the random layout, a whole number from 0 up.

    Attributes:
        coordinates: The parameter to optimize: x, y, z of each free beacon, in ground metres.
        fixed: A tensor with x, y, z of each fixed beacon, in ground metres. It is not optimized.

    Raises:
        InputError: If the problem has no `beacons.count`, `beacons` has another number of rows, or
            an argument is invalid.
        InfeasibleError: If no layout was found that meets the constraints.

    Example:
        >>> import placement as pl, torch
        >>> layout = pl.Layout(pl.load("square"))
        >>> points, weights = layout.sample()
        >>> adam = torch.optim.Adam(layout.parameters(), lr=layout.scale / 20)
        >>> for _ in range(400):
        ...     adam.zero_grad()
        ...     loss = weights @ pl.dop(layout(), points)
        ...     loss.backward()
        ...     _ = adam.step()
        ...     _ = layout.project_()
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
        if beacons is None and self._baseline_shortfall(start):
            # A random layout seldom has enough baselines, so use simulated annealing to find some.
            annealed = next(annealing_strategy(self._space).quick_starts(rng))[1].layout
            start = start if annealed is None else annealed
        if len(start) != self._space.count:
            raise InputError(
                f"The layout has {len(start)} beacons, but beacons.count = {self._space.count}. "
                "Give a position for every beacon, with the fixed beacons first."
            )
        self.register_buffer("fixed", torch.tensor(scene.fixed))
        self.coordinates = torch.nn.Parameter(torch.tensor(start[len(scene.fixed) :]))
        projected = make_feasible(self._space, start)
        self._move_to(self._feasible if projected is None else projected)

    @property
    def scale(self) -> float:
        """The size of the job in metres, such as the radius of the area that the vehicle works in.

        A beacon must move about this far to change the geometry greatly. Use a fraction of this
        length as a step size or a learning rate.

        Example:
            >>> import placement as pl
            >>> round(pl.Layout(pl.load("square")).scale)
            2828
        """
        return self._space.scale

    @untraced
    def forward(self) -> Tensor:
        """Return the positions of all the beacons as a differentiable tensor.

        Calling the layout, as in `layout()`, runs this method. If the problem sets
        `beacons.height`, each free beacon's z is computed from the seabed below it.

        Returns:
            An (n, 3) tensor of x, y, z in ground metres, with z up and the fixed beacons first.

        Example:
            >>> import placement as pl
            >>> beacons = pl.Layout(pl.load("square"))()
            >>> beacons.shape, beacons.requires_grad
            (torch.Size([4, 3]), True)
        """
        scene, free = self._space.scene, self.coordinates[:]
        if scene.beacons.height is not None:
            z = seabed_under(scene, free).nan_to_num() + scene.beacons.height
            free = torch.column_stack([free[:, :2], z])
        return torch.cat([self.fixed, free])

    @property
    def beacons(self) -> np.ndarray:
        """The layout as an (n, 3) NumPy array in the scenario's coordinates, ready for `assess`.

        Example:
            >>> import placement as pl
            >>> pl.Layout(pl.load("square")).beacons.shape
            (4, 3)
        """
        return self._space.scene.frame.from_metres(self().double().numpy(force=True))

    def sample(self, size: int = 1024, *, boundary: bool = False) -> tuple[Tensor, Tensor]:
        """Return points that represent the problem's region, with weights for averaging over it.

        Args:
            size: The number of points. A region of listed points may give fewer, and a
                dead-reckoning track always gives all of its stations.
            boundary: Whether to append points on the region's boundary, with a weight of 0. Use
                this to minimise a worst case, which tends to lie on the boundary.

        Returns:
            A (p, 3) tensor of x, y, z in ground metres, and a (p,) tensor of weights that sum to 1.
            The same arguments always give the same points.

        Raises:
            InputError: If `size` is not a whole number of at least 1.

        Example:
            >>> import placement as pl
            >>> points, weights = pl.Layout(pl.load("square")).sample(256)
            >>> points.shape, weights.sum().item()
            (torch.Size([256, 3]), 1.0)
        """
        region = self._space.scene.region
        points, weights = region.sample(as_whole_number(size, "size", 1))
        # The functions treat every point of a track as a ping, so a track gets only its stations.
        if boundary and self._space.scene.accuracy.is_pointwise:
            points = np.vstack([points, region.boundary(size)])
            weights = np.pad(weights, (0, len(points) - len(weights)))
        return self.fixed.new_tensor(points), self.fixed.new_tensor(weights)

    @untraced
    @torch.no_grad()
    def project_(self) -> Self:
        """Move the beacons, in place, to nearby positions that the problem's constraints allow.

        Call this method after each step of the optimizer. If it finds no such positions, the
        beacons go back to the last positions that it accepted, or to where they started.

        The constraints on calibration are an exception. They require enough pairs of beacons to be
        able to range to each other. If the starting layout breaks them, this method does not repair
        it. It only stops the violation from growing.

        Returns:
            This layout.

        Example:
            >>> import placement as pl, torch
            >>> layout = pl.Layout(pl.load("square"))  # Its beacons must be at the surface.
            >>> with torch.no_grad():
            ...     layout.coordinates[:, 2] = -50
            >>> bool((layout.project_().beacons[:, 2] == 0).all())
            True
        """
        layout, last = self().double().numpy(force=True), self._feasible
        projected = make_feasible(self._space, layout) if np.isfinite(layout).all() else None
        if projected is not None and self._baseline_shortfall(projected) > self._baseline_shortfall(
            last
        ):
            # Project again, with the last layout's baselines constrained to stay in range.
            projected = make_feasible(
                self._space.holding(BeaconArray(self._space.scene, last)), layout
            )
        if projected is None or self._baseline_shortfall(projected) > self._baseline_shortfall(
            last
        ):
            projected = last
        self._move_to(projected)
        return self

    def _move_to(self, layout: np.ndarray) -> None:
        """Move the beacons to a feasible `layout` (n, 3), and remember it as a fallback."""
        self._feasible = layout
        with torch.no_grad():
            self.coordinates.copy_(torch.from_numpy(layout[len(self.fixed) :]))

    def _baseline_shortfall(self, layout: np.ndarray) -> float:
        """Measure how far `layout` is from having the ranges needed to calibrate its beacons.

        Those ranges are measured between beacons. The result is 0 if every requirement on them is
        met.
        """
        return network_shortfall(BeaconArray(self._space.scene, layout))
