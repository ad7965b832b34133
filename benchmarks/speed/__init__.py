"""`linkadapt speed`: each target as a ratio of two measurements that take turns.

`stepping` and `sionna_peer` measure one side, and `comparison` makes a row. The others hold rows.
"""
