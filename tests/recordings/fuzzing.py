"""Damaging sound files at random. Each result must be read or refused in words."""

import json
import math
import random
import re
import time
import warnings

from tests.recordings import writers
from tests.support.programs import screwlife

_SCRAPS = [
    *(bytes([code]) for code in b'\n\r\0",;|\t []{}<>:=-.e#&\\\xff'),
    *b"1e999 -1e29 1e-320 NaN null true UNAVAILABLE 0 -0 1,234 99999999999999999999 [[[[ </rec> &#0; \\ud800".split(),
    b"2026-03-14T10:00:00Z",
    b"9999-12-31T23:59:59Z",
    "−²٣".encode(),
]


def damaged(content, chance):
    for _ in range(chance.choice([1, 1, 2, 5])):
        words = [match.span() for match in re.finditer(rb"[\w.-]+", content)] or [(0, 0)]
        lines = [match.span() for match in re.finditer(rb"[^\n]*\n", content)] or [(0, 0)]
        at = chance.randrange(len(content) + 1)
        # Headers are short, but decide the most.
        start, end = chance.choice(chance.choice([words, words[:40], lines, [(at, at + 1)]]))
        other = slice(*chance.choice(chance.choice([words, lines])))
        new = chance.choice([b"", chance.choice(_SCRAPS), content[other], content[start:end] * chance.choice([2, 50])])
        content = content[:at] if chance.random() < 0.05 else content[:start] + new + content[end:]
    return content


def fuzz(folder, kind, rounds, seed=1):
    """How many were read and how many refused, and the longest CPU time that one took."""
    chance, path = random.Random(f"{kind} {seed}"), folder / "damaged"
    arguments = writers.write(path, kind, 41)
    sound, counts, longest_s = path.read_bytes(), {0: 0, 2: 0}, 0.0
    for number in range(rounds):
        path.write_bytes(damaged(sound, chance))
        began_s = time.process_time()
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            result = screwlife("replay", *(arguments if number % 4 else [path]), "--json", status=None)
        longest_s = max(longest_s, time.process_time() - began_s)
        assert result.exit_code in counts, result.output
        counts[result.exit_code] += 1
        if result.exit_code:
            assert result.stderr.startswith(f"Error: {path}"), result.stderr
        elif number % 4:
            found = json.loads(result.stdout)
            assert found["observed_s"] > 0 and math.isfinite(found["revolutions"]), found
    return counts[0], counts[2], longest_s
