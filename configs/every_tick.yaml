# Replans at every tick (20 Hz), where the paper replans every 0.3 s: `--config every_tick`.
cycle:
  replan_s: 0.05
