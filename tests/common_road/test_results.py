"""results.csv, of this release and of earlier ones."""

from dataclasses import replace

from carla_agent._commonroad.results import Result, read_results, write_results
from carla_agent._commonroad.table_one import stored_table_one

BEFORE_RULES_WERE_JUDGED = """\
scenario,planner,horizon_s,setup_ms,decision_ms,total_ms,solved,collision,valid,reason,planned_s,corridors,tags
a,optimization,5.0,9.0,1.0,8.0,true,false,true,,4.0,1,urban
b,optimization,5.0,9.0,1.0,3.0,false,false,false,no corridor leads to the goal,,0,urban
"""
SOLVED = Result("a", "optimization", 5.0, 9.0, 1.0, 8.0, True, False, True, "", 4.0, 1, "urban")


def test_a_file_from_before_rules_were_judged_opens_whole_and_claims_nothing_of_them(tmp_path):
    (tmp_path / "results.csv").write_text(BEFORE_RULES_WERE_JUDGED)
    solved, unsolved = read_results(tmp_path / "results.csv")
    assert solved == SOLVED and unsolved.reason == "no corridor leads to the goal"
    assert stored_table_one([tmp_path]).rows[0] == ["overall", "ours", 2, 2.0, 50, 0, 50, None]


def test_valid_and_lawful_are_counted_apart_in_columns_after_the_old_ones(tmp_path):
    broken = "speed_limit by 1.00 m/s at time step 3"
    results = [
        replace(SOLVED, lawful=True),
        replace(SOLVED, scenario="b", lawful=False, broken_rules=broken),
    ]
    write_results(tmp_path, results)
    old_header = BEFORE_RULES_WERE_JUDGED.splitlines()[0]
    assert (tmp_path / "results.csv").read_text().startswith(f"{old_header},lawful,broken_rules")
    assert read_results(tmp_path / "results.csv") == results
    assert stored_table_one([tmp_path]).rows[0][-2:] == [100, 50]
