import importlib.util

if not importlib.util.find_spec("carla"):  # it has no wheel for Arm or macOS
    collect_ignore = [
        "test_drives.py",
        "test_quirks.py",
        "test_leaving.py",
        "test_own_script.py",
        "test_seeing.py",
        "test_signs.py",
        "test_naming.py",
        "test_gear_and_warning_lights.py",
    ]
