"""Cars, trucks and bicycles that drive themselves on any road network.

Each tick every road user is marked on the lanelets that it covers or is about to (`marks`). A
driver reads the marks along its path: it follows the nearest (`following`), takes its turn at
junctions (`junctions`), and changes lane or passes (`manoeuvres`). Then it moves (`paths`).
"""
