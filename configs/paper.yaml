# The paper's own cycle, prediction and optimiser, in place of ours: `--config paper`.
cycle:
  replan_on_surprise: false
prediction:
  path: straight
tracking:
  corridor_constraints: false
