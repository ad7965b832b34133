"""`python benchmarks/leaderboard.py` equals `linkadapt leaderboard`."""

import sys
from pathlib import Path

if __name__ == "__main__":
    # This folder's modules must not shadow users' own; a clone runs without being installed.
    sys.path[0] = str(Path(__file__).resolve().parent.parent)

    from gym_linkadapt.benchmarks.cli import main

    main(["leaderboard", *sys.argv[1:]])
