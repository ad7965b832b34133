"""From what a user names or passes to an agent that a block can play: specs, code, adapters."""
