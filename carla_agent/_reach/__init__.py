"""Sections III and IV of Kochdumper and Bak, as a pure function: no clock, memory or policy.

Start at `algorithm.find_corridor`. docs/how-it-works.md maps each equation to its file.
"""
