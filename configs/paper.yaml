# The paper's own prediction and optimiser, in place of ours: `--config paper`.
prediction:
  path: straight
tracking:
  corridor_constraints: false
