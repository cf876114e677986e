"""Every format of recording: ten times the size, damaged at random, and built to do harm."""

import gzip
import resource
import subprocess
import time
from pathlib import Path

from tests.benchmarks.measure import cost, line
from tests.recordings import writers
from tests.recordings.fuzzing import fuzz
from tests.support.daemon import SCREWLIFE

_ROWS = 200_000
_FUZZ_ROUNDS = 1000
_CAP_BYTES = 500 << 20
_STAMP = "2026-03-14T10:00:00Z"
_EDGE = '{"Header":{"SignalListHFData":[{"Name":"CYCLE"},{"Name":"pos"},{"Name":"force"}],"CycleTimeMs":2},"Payload":['
_TRACE = '<traceSession><dataSignal id="pos"/><dataSignal id="force"/>'
_HOSTILE = {
    "one endless line": lambda: "1," * 5_000_000,
    "very wide rows": lambda: ("1," * 200_000 + "\n") * 9,
    "many named columns": lambda: "".join(f"t{n}," for n in range(4900)) + "pos,force\n" + ("1," * 4901 + "1\n") * 99,
    "many columns of words": lambda: "t,pos,force" + ",a" * 4900 + "\n" + ("1,1,1" + ",b" * 4900 + "\n") * 99,
    "a long name": lambda: "t,pos,force," + "a_" * 200_000 + "\n" + "1,2,3,4\n" * 9,
    "a long number": lambda: "t,pos,force\n0,1,2\n1,2," + "9" * 900_000 + "\n",
    "open quotes": lambda: "t pos force\n0 1 2\n1 2 3\n" + '"a ' * 200_000 + "\n",
    "open brackets": lambda: "[ " * 200_000 + "\n[1 2\n1 2\n" + " ," * 200_000 + "1\n",
    "packed empty lines": lambda: gzip.compress(b"\n" * (200 << 20), 1),
    "JSON nested deeply": lambda: '{"t":1,"pos":1,"force":1}\n' + ('{"a":' * 100_000 + "1" + "}" * 100_000 + "\n") * 9,
    "JSON with long keys": lambda: '{"' + "k" * 400_000 + '":{' + ",".join(f'"{n}":1' for n in range(50_000)) + "}}\n",
    "JSON with many keys": lambda: "".join(f'{{"k{n}":1}}\n' for n in range(200_000)),
    "JSON with an endless text": lambda: _EDGE + '{"a":"' + "x" * 50_000_000,
    "JSON with a wide row": lambda: _EDGE + '{"HFData":[[' + "[]," * 10_000_000,
    "XML entities": lambda: '<!DOCTYPE a [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;&a;">]><traceSession a="&b;"/>',
    "XML nested deeply": lambda: _TRACE + "<a>" * 5_000_000,
    "XML with an endless attribute": lambda: _TRACE + '<rec time="' + "1" * 50_000_000,
    "XML with many attributes": lambda: _TRACE + "<rec " + "".join(f'a{n}="1" ' for n in range(300_000)) + "/>",
    "SHDR with many names": lambda: "".join(f"{_STAMP}|k{n}|1\n" for n in range(200_000)),
    "SHDR with a silence of years": lambda: f"{_STAMP}|pos|0|force|1\n{_STAMP.replace('20', '99', 1)}|pos|1\n",
    "SHDR that steps back": lambda: f"{_STAMP}|pos|0|force|1\n{_STAMP.replace('00Z', '09Z')}|pos|1\n" * 5000,
}


def scaling(folder):
    for kind in writers.KINDS:
        rows = _ROWS // 10 if kind == "workbook" else _ROWS
        short, long = (
            cost(SCREWLIFE, "replay", *writers.write(folder / "trace", kind, count), "--json")
            for count in (rows, 10 * rows)
        )
        memory = f"{short.peak_mib:.0f} and {long.peak_mib:.0f} MiB"
        figures = f"{long.cpu_s:.1f} s, {long.cpu_s / short.cpu_s:.1f} ×, {memory}"
        line(f"{kind}, {10 * rows:,} rows: CPU, against a tenth; memory", figures, "at most 12 ×, flat")


def fuzzed(folder):
    for kind in writers.KINDS:
        rounds = _FUZZ_ROUNDS // 10 if kind == "workbook" else _FUZZ_ROUNDS
        were_read, were_refused, longest_s = fuzz(folder, kind, rounds, seed=2)
        line(f"{kind}: read, refused, slowest", f"{were_read}, {were_refused}, {longest_s:.2f} s", "no traceback")


def hostile(folder):
    cases = Path(__file__).parents[1] / "cases"
    names = ("stray-cell.xlsx", "one-long-text.xlsx", "zip-version.xlsx", "brackets.csv")
    for name in ("dotted-key.toml", "long-number.toml"):
        _report(name, [("check", "--config", cases / name)])
    for name in (*names, *_HOSTILE):
        path = cases / name if name in names else folder / "hostile"
        if name in _HOSTILE:
            content = _HOSTILE[name]()
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        flags = writers.FLAGS.split()
        _report(name, [("replay", path), ("replay", path, *flags), ("calc", path, *flags[-4:])])


def _report(name, commands):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (_CAP_BYTES, _CAP_BYTES))

    longest_s, statuses = 0.0, []
    for command in commands:
        began_s = time.perf_counter()
        done = subprocess.run([SCREWLIFE, *map(str, command)], capture_output=True, preexec_fn=cap, timeout=60)
        longest_s = max(longest_s, time.perf_counter() - began_s)
        statuses.append("crash" if b"Traceback" in done.stderr or done.returncode < 0 else str(done.returncode))
    line(f"{name}: exit statuses, slowest", f"{' '.join(statuses)}, {longest_s:.1f} s", "0 or 2, within 5 s")
