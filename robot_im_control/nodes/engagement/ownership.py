"""Lets one process at a time command an arm.

Each repeats a claim to the resources that it needs, such as its command topic. Of the live claims
that share a resource, the highest rank wins, and then the highest `seniority`. Every process comes
to the same answer, whether or not the computers' clocks agree.
"""

import json
import math
import os
import socket
import time
import uuid
from collections.abc import Iterable
from typing import NamedTuple

_REPEAT = 0.05  # s between claims


class Claim(NamedTuple):
    rank: int
    seniority: int
    key: str  # unique to its process
    holder: str  # that process, for the user
    resources: tuple[str, ...]  # none, if it is withdrawn

    @classmethod
    def read(cls, text: str) -> "Claim | None":
        try:
            rank, seniority, key, holder, resources = json.loads(text)
            return cls(int(rank), int(seniority), str(key), str(holder), tuple(map(str, resources)))
        except (ValueError, TypeError, OverflowError):
            return None


class Ownership:
    """One process's claim, and those that it hears. Times are monotonic, in seconds.

    A claim lives for `expiry`. A process that has just begun, or that was silent for so long, may
    not have heard the others yet: for `settle` it has rank 0, and is not `settled`. Between equal
    ranks the older claim wins, or with `newest` the newer.
    """

    def __init__(
        self, name: str, now: float, expiry: float, settle: float = 0.0, newest: bool = False
    ) -> None:
        self._expiry, self._settle, self._sign = expiry, settle, 1 if newest else -1
        holder = f"{name} (process {os.getpid()} on {socket.gethostname()})"
        self._own = Claim(0, 0, uuid.uuid4().hex, holder, ())
        self._others: dict[str, tuple[Claim, float]] = {}
        self._settled_at, self._updated, self._said = now + settle, math.inf, -math.inf
        self.settled = False
        self.rival: Claim | None = None  # the best claim that beats ours

    def hear(self, claim: Claim, now: float) -> None:
        if claim.key != self._own.key:
            self._others[claim.key] = claim, now

    def update(self, now: float, rank: int, resources: tuple[str, ...]) -> str:
        """Decide anew. Returns our claim if it is time to send it, and otherwise nothing."""
        old, lapsed = self._own, now - self._updated > self._expiry
        if lapsed:
            self._settled_at = now + self._settle
        seniority = old.seniority if old.resources and not lapsed else self._sign * time.time_ns()
        self._updated, self.settled = now, now >= self._settled_at
        self._own = own = Claim(rank * self.settled, seniority, old.key, old.holder, resources)
        self._others = {k: v for k, v in self._others.items() if now - v[1] < self._expiry}
        best = self.holder_of(resources)
        self.rival = best if best and best > own else None
        if not (resources or old.resources) or (own == old and now - self._said < _REPEAT):
            return ""
        self._said = now
        return json.dumps(own)

    def excuse(self, now: float) -> None:
        """We were busy until now, but not frozen: what the others said meanwhile has reached us."""
        self._updated = now

    def holder_of(self, resources: Iterable[str]) -> Claim | None:
        """The best claim of another process to any of these."""
        wanted = set(resources)
        claims = (claim for claim, _ in self._others.values())
        return max((claim for claim in claims if wanted & set(claim.resources)), default=None)
