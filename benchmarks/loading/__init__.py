"""From what a user names or passes to an agent that a shard can play: specs, code, adapters."""
