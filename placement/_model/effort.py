"""How hard annealing looks. Each accuracy model has its own, since its moves cost what they do.

Lengths are shares of the job's scale, and work is counted, never timed, so that the settings suit
a tank and an ocean alike and a seed gives the same layout on any machine.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from placement._model.costs import GAP_PENALTY

# A small network that has set round a shadow can seldom close it. So its gaps are dear from the
# first, and it has more starts. A large one needs its gaps cheap, to take shape.
_SHADOWED_GAP_PRICE, _SHADOWED_STARTS = 10, 14


class Round(NamedTuple):
    """One round of finishing where hearing is partial."""

    stride: float  # how far beacons look for a better site
    order: int  # of the p-norm that stands in for a worst case
    more_sites: int = 1  # times the usual, and likewise:
    more_moves: int = 1


@dataclass(frozen=True)
class Effort:
    """The defaults are those for range noise alone."""

    starts: tuple[tuple[float, int], ...] = ((14, 9), (30, 7), (float("inf"), 3))  # by count
    may_agree: bool = True  # whether a few starts that agree on a mean have found the best
    fades: bool = True  # whether gradients are quick enough to seek a worst case by descents alone
    points_per_beacon: int = 100  # so that a gap of a beacon's making holds a few
    points: tuple[int, int] = (1024, 8192)
    far_share: float = 0.3  # of moves, which go anywhere: they carry a beacon across a ridge
    # A gap starts cheap, or the first layout to cover the region could never be rearranged.
    gap_price: tuple[float, float] = (3, GAP_PENALTY)
    doublings: tuple[int, ...] = (2, 3, 4, 4, 5, 5)  # of the p-norm's order by phase, for `worst`
    temperatures: tuple[float, float] = (0.04, 0.002)  # as shares of one beacon's part of the cost
    moves_per_beacon: int = 1200  # in each phase
    # At each level of finishing: how many times the coarse sample it takes, and its rounds.
    levels: tuple[tuple[int, tuple[Round, ...]], ...] = (
        (2, (Round(0.05, 16),)),
        (3, (Round(0.05, 16), Round(0.025, 32))),
        (6, (Round(0.03, 32), Round(0.015, 32), Round(0.008, 64), Round(0.004, 64))),
    )
    finishing_moves_per_beacon: int = 200
    # A lacking baseline costs the first share of a gap's price, so that networks can be rearranged.
    # If one is still lacking in the later half of a search, the second: more than any gap.
    baseline_prices: tuple[float, float] = (0.004, 2)

    def for_redundancy(self, count: int, has_shadows: bool) -> "Effort":
        """Checked baselines make a rougher landscape, in which most runs would freeze at once."""
        moves = int(1.87 * self.moves_per_beacon)
        effort = replace(
            self, moves_per_beacon=moves, temperatures=(0.2, 0.008), baseline_prices=(0.01, 2)
        )
        (most, starts), *larger = self.starts
        if not has_shadows or count > most:
            return effort
        gap_price = max(self.gap_price[0], _SHADOWED_GAP_PRICE), self.gap_price[1]
        more = most, max(starts, _SHADOWED_STARTS)
        return replace(effort, gap_price=gap_price, starts=(more, *larger))
