"""The settings: a file for each section of `configs/default.yaml`, and `drive.py` for all."""
