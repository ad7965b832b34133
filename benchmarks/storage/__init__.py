"""What a run keeps on disk: finished blocks, output folders, and merges of saved runs."""
