"""Manoeuvres make proposals from the scene. Add one here, and to `behaviour.MANOEUVRES`."""
