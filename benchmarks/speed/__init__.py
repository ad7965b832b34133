"""`linkadapt speed`: each target as a ratio of two measurements that take turns.

`environments`, `kernels`, `harness` and `growth` hold the rows. The other files measure one side.
"""
