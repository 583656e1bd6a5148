import importlib.util

if not importlib.util.find_spec("carla"):  # it has no wheel for Arm or macOS
    collect_ignore = ["test_command.py", "test_real_evaluator.py"]
