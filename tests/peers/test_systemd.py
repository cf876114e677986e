"""The guide's commands under a real systemd, against the simulator. `make test-peers` runs this."""

import pytest

from tests.peers.container import Container
from tests.support.programs import wait_for

CONFIG = "/etc/screwlife/screwlife.toml"
SETUP = (
    "screwlife setup --lead-mm 10 --dynamic-load-rating-kn 28.7 --preload-percent 5 --profile inovance-sv660p"
    " --host 127.0.0.1 --port 5020 --rated-torque-nm 5.65 --moved-mass-kg 400 --duration 8"
)


@pytest.fixture
def pi(tmp_path):
    with Container(tmp_path) as container:
        yield container


def simulate(pi, program="screwlife", flags="--profile inovance-sv660p --flaw opposite-sign --axes 2"):
    pi.run(f"sudo systemd-run --unit drive $(which {program}) simulate --port 5020 --output /run/drive.toml {flags}")
    pi.run("until [ -s /run/drive.toml ]; do sleep 0.2; done")


def counts_on(pi, **options):
    before = pi.state(**options)["revolutions"]
    return pi.until(lambda state: state["status"] == "ok" and state["revolutions"] > before + 20, **options)


def test_from_nothing_to_a_service_that_reloads_restarts_and_outlasts_a_boot(pi):
    pi.run("cd screwlife; sudo make install")
    simulate(pi)
    pi.run("umask 077; echo correct-horse > password; echo json://127.0.0.1:9/ > urls")
    assert "load.scale is reversed" in pi.run(f"sudo {SETUP} --notify-urls-file urls")
    assert "put sudo before" in pi.run("screwlife service install", status=1)
    assert "http://127.0.0.1:8470/" in pi.run("sudo screwlife service install")
    assert counts_on(pi)["screw_number"] == 1
    assert "screwlife" in pi.page("/")
    assert "put sudo before" in pi.run("cd /; screwlife status", status=2)

    process = pi.service("MainPID")
    pi.run(f"sudo {SETUP} --axis y --device-id 2")
    assert pi.state()["config_changed"]
    pi.run("sudo systemctl reload screwlife")
    counts_on(pi, axis="y")
    gaps = pi.state()["motion_gaps"]
    assert pi.state()["motion_gap_s"] < 2  # the two share a link, which was opened anew
    pi.run(f"sudo sed -i s/lead_mm/leed_mm/ {CONFIG}")
    pi.run("sudo systemctl reload screwlife", status=1)
    pi.run("sudo systemctl kill --signal HUP screwlife")
    wait_for(lambda: "the old one runs on" in pi.run("sudo journalctl -u screwlife"), every_s=0.5)
    pi.run(f"sudo sed -i 's/leed_mm = 10/lead_mm = 10\\nstatic_load_rating_n = 12000/' {CONFIG}")
    pi.run("sudo systemctl reload screwlife")
    state = pi.until(lambda state: state["unacknowledged"])
    assert (pi.service("MainPID"), state["motion_gaps"], state["reconnections"]) == (process, gaps, 0)
    wait_for(lambda: "Connection error" in pi.run("sudo screwlife notify"), every_s=1)  # so apprise runs in the sandbox

    pi.run("sudo systemctl kill --signal KILL screwlife")
    wait_for(lambda: pi.service("NRestarts") == "1" and pi.service("SubState") == "running", every_s=0.5)
    pi.run("sudo systemctl restart screwlife")
    assert counts_on(pi)["revolutions"] > state["revolutions"]

    pi.run("sudo systemctl stop screwlife")
    for job in ("acknowledge", "lubricated", "replaced", "backup", "restore", "status"):
        pi.run(f"sudo screwlife {job}" + " --axis x" * (job not in ("backup", "restore")))
    assert pi.run("sudo find /var/lib/screwlife ! -user screwlife") == ""
    pi.halt()
    pi.boot()
    simulate(pi)
    assert counts_on(pi)["screw_number"] == 2

    pi.run("sudo screwlife service remove")
    assert (pi.service("LoadState"), pi.state()["status"], pi.state()["screw_number"]) == ("not-found", "stopped", 2)


def test_an_upgrade_from_release_0_1_keeps_its_ledger(pi):
    """The first steps are those of that release's manual."""
    pi.run("cd release; sudo python3 -m venv /opt/screwlife; sudo /opt/screwlife/bin/pip install .")
    pi.run("sudo ln -s /opt/screwlife/bin/screwlife /usr/local/bin/screwlife")
    pi.run("sudo useradd --system --user-group --groups dialout --home-dir /var/lib/screwlife screwlife")
    pi.run("sudo install -m 644 release/systemd/screwlife.service /etc/systemd/system/; sudo mkdir /etc/screwlife")
    simulate(pi, flags="")
    edits = """-e 's|^path = .*|path = "/var/lib/screwlife/screwlife.db"\\ncommit_interval_s = 1|' -e '/^.web/,+1d'"""
    pi.run(f"sed {edits} /run/drive.toml | sudo tee {CONFIG}")
    pi.run("sudo systemctl daemon-reload; sudo systemctl enable --now screwlife")
    old = f"sudo -u screwlife screwlife {{}} --config {CONFIG}"
    pi.run(old.format("lubricated --note greased"))
    before = pi.until(lambda state: state["revolutions"] > 200, command=old.format("status --json"))
    assert "0.1.0" in pi.run("screwlife --version")

    pi.run("cd screwlife; sudo make install; sudo screwlife service install")
    after = counts_on(pi)
    assert "0.1.0" not in pi.run("screwlife --version")
    assert after["revolutions"] > before["revolutions"]
    assert (after["ledger_since"], after["lubricated_at"]) == (before["ledger_since"], before["lubricated_at"])
    assert "screwlife-format-1" in pi.run("sudo ls /var/lib/screwlife/screwlife-backups")
    assert "screwlife" in pi.page("/")
    assert pi.state(command=old.format("status --json"))["status"] == "ok"


def test_from_a_users_own_environment_with_a_ledger_begun_by_hand_and_a_backup_disk(pi):
    pi.run("python3 -m venv own; own/bin/pip install ./screwlife")
    simulate(pi, "/home/pi/own/bin/screwlife")
    pi.run("sudo mkdir /mnt/usb; sudo mount -t tmpfs none /mnt/usb; echo correct-horse > password")
    pi.run(f"own/bin/{SETUP} --web-password-file password")
    pi.run("""printf '[storage]\\nbackup_dir = "/mnt/usb/screwlife"\\n' >> screwlife.toml""")
    pi.run("sudo install -d -o pi /mnt/usb/screwlife")
    pi.run("timeout --preserve-status 6 own/bin/screwlife run")
    before = pi.state(command="own/bin/screwlife status --json")
    pi.run("sudo own/bin/screwlife service install")
    after = counts_on(pi)
    assert after["ledger_since"] == before["ledger_since"]
    assert {one["kind"] for one in after["alerts"]} <= {"lift-off"}  # which this duty raises in each cycle
    assert pi.run("sudo find /mnt/usb/screwlife -user screwlife -name '*.db'")
    pi.run("sudo own/bin/screwlife service install")
    counts_on(pi)
