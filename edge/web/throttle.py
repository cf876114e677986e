"""How often a password may be wrong. Nothing here waits: a try that comes too soon is refused unread."""

_OWN_TRIES, _OWN_EVERY_S = 5, 10.0
_SHARED_TRIES, _SHARED_EVERY_S = 30, 3.0
_MOST_FAMILIAR = 64


class Throttle:
    """Each address has a few tries, and earns one back every few seconds, so no refusal outlasts the guessing.

    Addresses that never gave the right password also share an allowance, which bounds the guesses of a crowd, and
    this table. A right password gives no tries back, since a guesser may share its address.
    """

    def __init__(self) -> None:
        self._repaid_s: dict[str, float] = {}  # when each address has all its tries again
        self._shared_repaid_s = 0.0
        self._familiar: dict[str, None] = {}

    def wait_s(self, address: str, now_s: float) -> float:
        own_s = self._repaid_s.get(address, 0) - now_s - (_OWN_TRIES - 1) * _OWN_EVERY_S
        shared_s = self._shared_repaid_s - now_s - (_SHARED_TRIES - 1) * _SHARED_EVERY_S
        return max(0, own_s, 0 if address in self._familiar else shared_s)

    def wrong(self, address: str, now_s: float) -> None:
        self._repaid_s = {other: at_s for other, at_s in self._repaid_s.items() if at_s > now_s}
        self._repaid_s[address] = self._repaid_s.get(address, now_s) + _OWN_EVERY_S
        if address not in self._familiar:
            self._shared_repaid_s = max(self._shared_repaid_s, now_s) + _SHARED_EVERY_S

    def right(self, address: str) -> None:
        self._familiar.pop(address, None)
        self._familiar[address] = None
        if len(self._familiar) > _MOST_FAMILIAR:
            del self._familiar[next(iter(self._familiar))]
