"""Other ways and places to install. `make test-peers` runs this."""

import json
import os
import subprocess
import sys
import venv
from pathlib import Path

import pytest

import simulators as sim
from tests.support.daemon import Daemon, stored, write_config
from tests.support.programs import need

ROOT = Path(__file__).parents[2]
INSTALLED = Path(__file__).with_name(".installed")


def output(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_it_installs_outside_the_checkout_and_runs_the_demo(tmp_path, origin):
    url = f"git+file://localhost{ROOT}"
    if origin == "wheel":
        output(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT)  # by way of the source archive
        url = next(tmp_path.glob("*.whl")).as_uri()
    venv.create(tmp_path / "venv", with_pip=True)
    output(tmp_path / "venv/bin/pip", "install", "--quiet", f"screwlife[demo] @ {url}", cwd=tmp_path)
    program = tmp_path / "venv/bin/screwlife"
    assert "Alert received back from the broker" in output(program, "demo", cwd=tmp_path)
    output(program, "init", cwd=tmp_path)
    assert f"@ {url}" in output(program, "service", "install", "--dry-run", "--config", "screwlife.toml", cwd=tmp_path)


def test_on_aarch64_under_qemu(tmp_path):
    """That says nothing of a Pi's speed. The script stands for the interpreter, so that child processes find it too."""
    arm, python = INSTALLED / "arm64", tmp_path / "python3"
    emulated = f'{need("qemu-aarch64-static")} -L {arm} -0 "$0" {arm}/usr/bin/python3.11 "$@"'
    python.write_text(f"#!/bin/sh\nexec {emulated}\n")
    python.chmod(0o755)
    env = {"PYTHONHOME": f"{arm}/usr", "PYTHONPATH": f"{ROOT}:{INSTALLED / 'aarch64'}"}
    env["PYTHONPYCACHEPREFIX"] = str(INSTALLED / "aarch64-cache")
    assert output(python, "-c", "import platform; print(platform.machine())", env=os.environ | env) == "aarch64\n"
    output(
        python, "-c", "import apprise, asyncua, pyarrow, python_calamine, questionary, tomlkit", env=os.environ | env
    )
    words = ("calc", ROOT / "config/rexroth-duty.csv", "--lead-mm", "10", "--dynamic-load-rating-n", "106600", "--json")
    assert json.loads(output(python, "-m", "edge", *words, env=os.environ | env))["f_m_n"] == pytest.approx(8755.70)

    motion = sim.PhasePlayer([(1000, 600, 1.2), (-3000, -300, 0.8)], cycles=5, waiting=True)
    with sim.ModbusTcpServer(motion) as server:
        config = write_config(tmp_path, {"x": {"source": server.source()}}, storage={"commit_interval_s": 2})
        with Daemon(config, (python, "-m", "edge"), env) as daemon:
            daemon.until(lambda state: state["status"] == "ok", timeout_s=120)
            motion.begin()
            daemon.until(lambda state: motion.finished and not state["speed_rpm"], timeout_s=60)
    state = stored(config)
    assert (state["revolutions"], state["f_m_n"]) == pytest.approx((80, (60e9 / 8) ** (1 / 3)), rel=0.02)
