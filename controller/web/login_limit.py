"""The limit on guessing passwords. It is kept in memory, in real time."""

import math
from collections import deque

_WINDOW_S = 300
_AT_ONE_NAME = 5  # from one address
_FROM_ONE_ADDRESS = 20
_IN_ALL = 200


class LoginLimit:
    """A name is never locked for everyone: a stranger could then keep the manager out with five guesses."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, str, str]] = deque()

    def admit(self, address: str, name: str, now_s: float) -> int:
        """Counts an attempt and returns 0, or returns the seconds until one will be allowed."""
        while self._recent and self._recent[0][0] <= now_s - _WINDOW_S:
            self._recent.popleft()
        from_there = [each for each in self._recent if each[1] == address]
        at_that_name = [each for each in from_there if each[2] == name]
        counts = ((at_that_name, _AT_ONE_NAME), (from_there, _FROM_ONE_ADDRESS), (list(self._recent), _IN_ALL))
        if oldest := [tried[-most][0] for tried, most in counts if len(tried) >= most]:
            return math.ceil(max(oldest) + _WINDOW_S - now_s)
        self._recent.append((now_s, address, name))
        return 0

    def forgive(self, address: str, name: str) -> None:
        self._recent = deque(each for each in self._recent if each[1:] != (address, name))
