"""The run folder, format 1: written as the drive goes, and readable wherever it broke off."""
