"""SPICE's SPK files and meta-kernels."""
