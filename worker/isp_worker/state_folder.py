"""Names the folder in which this user's commands keep their files. Internal."""

import os
from pathlib import Path


def state_directory() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state") / "isp-worker"
