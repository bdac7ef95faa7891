"""The supervisor's entry in runner.json: `python -m gridnudge.federation RUN_FOLDER`."""

import sys
from pathlib import Path

from gridnudge.federation.supervisor import supervise

supervise(Path(sys.argv[1]).resolve())
