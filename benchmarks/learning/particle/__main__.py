"""Train the network of `particle` from nothing, in about 10 minutes on one core."""

import argparse
from importlib.util import find_spec
from pathlib import Path

from gym_linkadapt.agents.particle.network import WEIGHTS_PATH

if __name__ == "__main__":
    parser = argparse.ArgumentParser(f"python -m {__package__}", description=__doc__)
    parser.add_argument("out", type=Path, help=f"the file to write; the agent reads {WEIGHTS_PATH}")
    out = parser.parse_args().out
    if out.is_dir() or not out.parent.is_dir():
        parser.error(f"out must be a file in a folder that exists, got {str(out)!r}")
    if not find_spec("torch"):
        parser.error("training needs PyTorch: pip install torch")
    import torch

    from gym_linkadapt.benchmarks.learning.particle.rebuild import rebuild

    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    rebuild(out)
