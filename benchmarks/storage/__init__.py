"""What a run keeps on disk: finished shards, output folders, and merges of saved runs."""
