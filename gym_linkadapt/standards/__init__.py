"""What a radio standard fixes, and the curves that we measured for it. No bits are coded here.

Each standard is a subclass of `base.Allocation`. Outside this package and `phy`, code sees only that.
"""
