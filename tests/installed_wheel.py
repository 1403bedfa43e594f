"""Checks on a built wheel and on the command that it installed. Run by .ci/wheel."""

import subprocess
import sys
import zipfile
from pathlib import Path

from support.needs import REPOSITORY
from support.page import Server, Tab, chromium
from support.runs import wait_until

BECOME = ("-c", "import os, sys; os.execv(sys.argv[1], sys.argv[1:])")


def check_contents(wheel):
    names = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    listing = ["git", "ls-tree", "-r", "--name-only", "HEAD", "app", "assets", "kernels", "sim"]
    tracked = subprocess.check_output(listing, cwd=REPOSITORY, text=True).splitlines()
    expected = {f"microrollers/{name}" for name in tracked if "assets/pictures/" not in name}
    assert names == expected, f"missing: {expected - names}; stray: {names - expected}"


def check_dashboard(command):
    with (
        Server("--set", "particles=64", program=(*BECOME, command)) as server,
        chromium() as browser,
        Tab(browser, server.url).ready() as tab,
    ):
        wait_until(lambda: tab.step > 10)
        assert not tab.problems, tab.problems
        assert server.interrupt() == 0, server.log


if __name__ == "__main__":
    check_contents(sys.argv[1])
    check_dashboard(Path(sys.argv[2]).resolve())
    print("The installed wheel is complete and runs the dashboard.")
