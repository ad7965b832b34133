"""NR's downlink shared channel (TS 38.212): LDPC coding and rate matching.

`coding` is the way in. Block sizes and segmentation are in `standards/nr`.
"""
