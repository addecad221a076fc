import json
import math

import pytest

from linkfield.verification import stored_study
from linkfield.verification.paper import studies

SAME_ROWS = "transition", "transition_points", "profiles", "profiles_Q", "2d", "2d_Q"  # quick or not


def test_a_crossing_is_interpolated_in_the_order_of_the_sweep():
    points = (4, 0.02, 0.03), (3, 0.06, 0.04), (2, 0.14, 0.03), (1, 0.05, 0.0)
    rows = [dict(zip(("D", "Q", "Q_error"), point, strict=True)) for point in points]
    assert studies.crossing(rows) == pytest.approx((2.5, 0.025 / 0.08))
    assert math.isnan(studies.crossing(rows[:2])[0])


@pytest.mark.heavy
@pytest.mark.parametrize("name", studies.TABLES)
def test_a_quick_study_has_the_form_of_the_stored_one(name, cli, tmp_path):
    status, out, _ = cli("study", name, "--quick", "--workers", 1, "--json", "-o", tmp_path / "tables")
    assert status == 0
    found = json.loads(out)
    for table, rows in stored_study(name).items():
        lines = (tmp_path / "tables" / f"particles_{table}.csv").read_text().splitlines()
        assert list(found[table][0]) == list(rows[0]) == lines[0].split(",")
        assert len(found[table]) == len(lines) - 1
        assert len(found[table]) == len(rows) or table not in SAME_ROWS


def test_the_stored_points_follow_from_the_stored_curves():
    tables = stored_study("transition")
    for point in tables["transition_points"]:
        keys = "ell", "epsilon", "n", "direction"
        rows = [row for row in tables["transition"] if all(row[key] == point[key] for key in keys)]
        assert studies.crossing(rows)[0] == pytest.approx(
            point["D"], rel=1e-5, nan_ok=True
        )  # six digits kept


def test_the_command_prints_stored_tables_and_refuses_to_scale_them(cli):
    status, out, _ = cli("study", "profiles", "--stored")
    assert (status, len(out.splitlines())) == (0, 1 + len(stored_study("profiles")["profiles_Q"]))
    assert cli("study", "profiles", "--stored", "--effort", 2)[0] == 2
    assert cli("study", "profiles", "--effort", 0)[0] == 2
