import importlib.util

collect_ignore_glob = [] if importlib.util.find_spec("commonroad") else ["test_*.py"]
