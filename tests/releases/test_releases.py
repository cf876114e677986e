"""What a release offered still stands. Its folder holds its examples, and what `offered.py` printed under it."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.daemon import Daemon
from tests.support.programs import free_port, screwlife

HERE = Path(__file__).parent


def test_every_command_flag_key_topic_route_and_metric_is_still_there(broker):
    today = subprocess.check_output([sys.executable, HERE / "offered.py", str(broker.port)], text=True).splitlines()
    released = {line for path in HERE.glob("*/offered.txt") for line in path.read_text().splitlines()}
    assert len(released) > 1000
    assert sorted(released - set(today)) == []


@pytest.mark.parametrize("example", sorted(HERE.glob("*/*.toml")), ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_its_example_still_runs(example, tmp_path, broker):
    """Only its places are changed, to this test's own."""
    path = shutil.copytree(example.parent, tmp_path / "config") / example.name
    text = re.sub(r'"/(var|mnt|dev)/', f'"{tmp_path}/', path.read_text()).replace("8470", str(free_port()))
    text = text.replace("\n[mqtt]\n", f"\n[mqtt]\nport = {broker.port}\n").replace(
        "# port = 502", f"port = {free_port()}"
    )
    path.write_text(text)
    screwlife("check", "--config", path)
    if (duty := path.with_name(f"{path.stem}-duty.csv")).exists():
        wanted = {"rexroth": "56,734 h", "double-nut": "12.1305 million"}[path.stem]
        assert wanted in screwlife("calc", duty, "--config", path).stdout
    else:
        with Daemon(path) as daemon:
            daemon.until(lambda state: state["status"] == "no-data", re.findall(r"\[axes\.(\w+)\.source", text)[0])
