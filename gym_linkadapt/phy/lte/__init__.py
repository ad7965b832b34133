"""LTE's turbo chain (TS 36.212): segmentation, coding, rate matching and decoding."""
