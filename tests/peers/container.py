"""Debian with a real systemd, in a container that has no network but its own loopback."""

import json
import subprocess
from pathlib import Path

from tests.support.programs import need, wait_for

ROOT = Path(__file__).parents[2]
INSTALLED = Path(__file__).with_name(".installed")
ENV = {"PATH": "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin", "HOME": "/home/pi", "LANG": "C.UTF-8"}


class Container:
    """The user pi has sudo, this checkout in ~/screwlife, and release 0.1 in ~/release."""

    def __init__(self, folder):
        self.root, self._log = folder / "root", folder / "container.log"
        home = self.root / "home/pi"
        subprocess.run(["cp", "-a", INSTALLED / "debian", self.root], check=True)
        (home / "screwlife").mkdir(parents=True)
        files = subprocess.check_output(
            ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"], cwd=ROOT
        )
        packed = subprocess.check_output(["tar", "-c", "--null", "-T", "-"], input=files, cwd=ROOT)
        subprocess.run(["tar", "-x"], input=packed, cwd=home / "screwlife", check=True)
        subprocess.run(["cp", "-a", INSTALLED / "release", home], check=True)
        (self.root / "etc/pip.conf").write_text("[global]\nno-index = true\nfind-links = /wheels\n")
        (self.root / "etc/sudoers.d/pi").write_text("Defaults !fqdn\npi ALL=(ALL) NOPASSWD: ALL\n")
        (self.root / "etc/hostname").write_text("localhost\n")
        (self.root / "etc/hosts").write_text("127.0.0.1 localhost\n")

    def __enter__(self):
        self.boot()
        self.as_root("useradd --shell /bin/bash pi && chown -R pi: /home/pi && chmod 700 /home/pi")
        return self

    def __exit__(self, failure, *_):
        if failure:
            print(self.as_root("journalctl -u screwlife -n 40", status=None), self._log.read_text()[-2000:])
        self.halt()

    def boot(self):
        options = ("--boot", "--register=no", "--keep-unit", "--private-network", "--console=read-only")
        command = [need("systemd-nspawn"), *options, f"--bind-ro={INSTALLED / 'wheels'}:/wheels", "-D", self.root]
        with self._log.open("w") as log:
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

        def init():
            assert self._process.poll() is None, self._log.read_text()
            found = subprocess.run(["pgrep", "-x", "-P", str(self._process.pid), "systemd"], capture_output=True)
            return found.stdout.strip().decode()

        self._init = wait_for(init, every_s=0.2)
        wait_for(lambda: self.as_root("systemctl is-system-running", None).strip() in ("running", "degraded"), 90, 0.5)

    def halt(self):
        self._process.terminate()  # which has systemd shut down in order
        self._process.wait(120)

    def words(self, line, user="pi"):
        shell = ["runuser", "-u", user, "--", "bash", "-c", f"cd /home/pi; {line}"]
        return [need("nsenter"), "--target", self._init, "--all", "--", *shell]

    def run(self, line, status=0, user="pi"):
        done = subprocess.run(self.words(line, user), env=ENV, capture_output=True, text=True, stdin=subprocess.DEVNULL)
        assert status in (None, done.returncode), f"{line}\n{done.stdout}{done.stderr}"
        if "--json" not in line:
            print(f"$ {line}\n{done.stdout[:2500]}{done.stderr}")
        return done.stdout + done.stderr * bool(done.returncode)

    def as_root(self, line, status=0):
        return self.run(line, status, "root")

    def state(self, axis="x", command="sudo screwlife status --json"):
        return json.loads(self.run(command))["axes"][axis]

    def until(self, condition, axis="x", **options):
        return wait_for(lambda: condition(state := self.state(axis, **options)) and state, 120, 1)

    def page(self, path):
        return self.run(
            f"python3 -c 'import urllib.request as u; print(u.urlopen(\"http://127.0.0.1:8470{path}\").read())'"
        )

    def service(self, key):
        return self.run(f"sudo systemctl show screwlife --value -p {key}").strip()
