"""Being judged by the evaluator of CARLA's Leaderboard, or of Bench2Drive."""

RUN_FOLDER_VARIABLE = "CARLA_AGENT_OUT"  # where our agent writes its run folder
