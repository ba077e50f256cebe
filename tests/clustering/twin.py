"""Section 3 of the paper in plain, slow Python: every edge, real lists, no cleverness."""

import math
import struct
from collections import Counter
from dataclasses import dataclass, field

MASK = 2**64 - 1


def fingerprint(point):
    mixed = 0
    for value in point:
        mixed = (mixed + struct.unpack("Q", struct.pack("d", value))[0] + 0x9E3779B97F4A7C15) & MASK
        mixed = ((mixed ^ mixed >> 30) * 0xBF58476D1CE4E5B9) & MASK
        mixed = ((mixed ^ mixed >> 27) * 0x94D049BB133111EB) & MASK
        mixed ^= mixed >> 31
    return mixed


def squared_distance(first, second, period=None):
    total = 0.0
    for a, b in zip(first, second, strict=True):
        gap = min(abs(a - b), period - abs(a - b)) if period else a - b
        total += gap * gap
    return total


@dataclass(eq=False)
class OrderedList:
    points: list
    child_heights: list = field(default_factory=list)


class Twin:
    """Works on distinct points; `copies` says how many rows each stands for."""

    def __init__(self, rows, k_den, k_link, dimensions, weights=None, period=None):
        self.rows = [tuple(value + 0.0 for value in row) for row in rows.tolist()]
        self.copies, self.weight, self.period = Counter(self.rows), Counter(), period
        for row, weight in zip(
            self.rows, [1] * len(rows) if weights is None else weights, strict=True
        ):
            self.weight[row] += weight
        self.tie = {point: fingerprint(point) for point in self.copies}
        self.near = {
            p: sorted(self.tie, key=lambda q, p=p: (self.length(p, q), self.tie[q]))
            for p in self.tie
        }
        unscaled = {point: self.log_density(point, k_den, dimensions) for point in self.tie}
        low, high = min(unscaled.values()), max(unscaled.values())
        self.density = {point: (value - low) / (high - low) for point, value in unscaled.items()}
        ranked = sorted(self.tie, key=lambda point: (-unscaled[point], self.tie[point]))
        self.rank = {point: rank for rank, point in enumerate(ranked)}
        self.merges = []
        self.points = self.aggregate(k_link)

    def length(self, first, second):
        return squared_distance(first, second, self.period)

    def log_density(self, point, k_den, dimensions):
        inside, held = [], 0
        for other in self.near[point]:
            inside.append(other)
            held += self.copies[other]
            if held >= k_den and other != point:
                break
        h2 = self.length(point, inside[-1])
        total = sum(self.weight[other] * (h2 - self.length(point, other)) for other in inside)
        return math.log(total / h2) - 0.5 * dimensions * math.log(h2)

    def size(self, group):
        return sum(self.copies[point] for point in group.points)

    def precedence(self, group):
        return -self.size(group), min(self.rank[point] for point in group.points)

    def aggregate(self, k_link):
        edges = {
            tuple(sorted((p, q), key=self.rank.get))
            for p in self.tie
            for q in self.near[p][1:k_link]
        }
        home = {point: OrderedList([point]) for point in self.tie}
        for high, low in sorted(
            edges, key=lambda e: (self.rank[e[1]], self.length(*e), self.tie[e[0]])
        ):
            if home[low] is home[high]:
                continue
            if len(home[low].points) == 1:
                joined = home[high]
                joined.points.append(low)
            else:
                joined = self.merge(
                    *sorted((home[low], home[high]), key=self.precedence), self.density[low]
                )
            home.update(dict.fromkeys(joined.points, joined))
        whole, *others = sorted(set(home.values()), key=self.precedence)
        for other in others:
            self.merge(whole, other, 0.0)
        return whole.points

    def merge(self, larger, smaller, saddle):
        def height(group):
            return max(self.density[point] for point in group.points) - saddle

        def prominence(group):
            heights = group.child_heights or [0]
            return height(group) - math.sqrt(sum(h * h for h in heights) / len(heights))

        if self.size(smaller) >= 3:
            sizes = self.size(larger), self.size(smaller)
            self.merges.append((larger.points[0], *sizes, prominence(larger), prominence(smaller)))
            larger.child_heights.append(height(smaller))
        larger.points += smaller.points
        return larger

    def ordered_points(self):
        return [point for point in self.points for _ in range(self.copies[point])]

    def groups(self):
        """(start, split, end, the larger's prominence, the smaller's)"""
        ordered = self.ordered_points()
        return [
            (start := ordered.index(first), start + larger, start + larger + smaller, *prominences)
            for first, larger, smaller, *prominences in self.merges
        ]

    def clusters(self, is_significant, h_style):
        """{id: (start, end)}"""
        chosen = [group for group in self.groups() if is_significant(group[4])]
        ranges = {(0, len(self.rows))} | {(split, end) for _, split, end, _, _ in chosen}
        siblings = [
            (start, split) for start, split, _, larger, _ in chosen if is_significant(larger)
        ]
        if h_style:
            ranges |= {min(s for s in siblings if s[0] == start) for start, _ in siblings}
        named = {}
        for start, end in sorted(ranges, key=lambda pair: (pair[0], -pair[1])):
            holders = [name for name, (a, b) in named.items() if a <= start and end <= b]
            prefix = f"{holders[-1]}-" if holders else ""
            number = next(n for n in range(1, len(ranges) + 1) if f"{prefix}{n}" not in named)
            named[f"{prefix}{number}"] = (start, end)
        return named
