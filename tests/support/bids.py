"""The official BIDS validator, which runs offline."""

import json
import shutil
import subprocess
import sysconfig


def bids_errors(root):
    """The validator's errors for the data set at `root`; an empty list if it is valid."""
    name = "bids-validator-deno"
    program = shutil.which(name, path=sysconfig.get_path("scripts")) or name
    done = subprocess.run(
        [program, str(root), "--format", "json"], capture_output=True, timeout=300, check=False
    )
    assert done.stdout, done.stderr.decode(errors="replace")
    issues = json.loads(done.stdout)["issues"]["issues"]
    return [issue for issue in issues if issue["severity"] == "error"]
