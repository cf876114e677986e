"""The unit file, as systemd reads it."""

import re
import subprocess
from pathlib import Path

from tests.support.daemon import SCREWLIFE
from tests.support.programs import need

UNIT = (Path(__file__).parents[2] / "systemd/screwlife.service").read_text()
KEYS = dict(re.findall(r"^(\w+)=(.*)$", UNIT, re.MULTILINE))


def analyze(folder, *arguments):
    """The program must exist, so the copy names this one."""
    unit = folder / "screwlife.service"
    unit.write_text(UNIT.replace("/opt/screwlife/bin/screwlife", str(SCREWLIFE)))
    return subprocess.run([need("systemd-analyze"), *arguments, unit], capture_output=True, text=True)


def test_systemd_finds_no_fault(tmp_path):
    result = analyze(tmp_path, "verify")
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")


def test_it_is_hardened(tmp_path):
    result = analyze(tmp_path, "security", "--offline=true", "--threshold=25")
    assert result.returncode == 0, result.stdout + result.stderr
    assert KEYS["User"] == "screwlife"


def test_nothing_bars_a_serial_port_or_the_notifications():
    assert KEYS["SupplementaryGroups"] == "dialout"
    assert not KEYS.keys() & {"PrivateDevices", "DeviceAllow", "DevicePolicy", "ProtectClock", "PrivateUsers"}
    assert KEYS["Type"] == "notify"
    assert "AF_UNIX" in KEYS["RestrictAddressFamilies"].split()
