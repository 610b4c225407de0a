import pandas as pd
import pytest

from tests.comparisons.study.support import small_study, two_strategies


def test_a_report_keeps_names_as_text(tmp_path):
    result = small_study(two_strategies("<script>$x_1$"))
    result.write_report(tmp_path / "study.html")
    page = (tmp_path / "study.html").read_text(encoding="utf-8")
    assert "<script>" not in page
    assert "Errors for &lt;script&gt;$x_1$" in page
    assert page.count("<svg") == 2


def test_a_grid_draws_what_its_table_holds():
    result = small_study(follow_up=[4, 1, 2], patients=[60, 90], replicates=2)
    assert list(result.figures) == ["bias_1", "rmse_1", "bias_2", "rmse_2", "frequencies"]
    panel = result.figures["rmse_2"].axes[4]
    assert panel.get_title(loc="left") == "Incremental QALYs\n90 patients an arm"
    rows = result.accuracy.query("patients == 90 and structure == 'psm' and measure == 'incremental_qalys'")
    assert panel.lines[1].get_ydata() == pytest.approx(rows.sort_values("follow_up").rmse.to_numpy())


def test_an_export_has_every_replicate_and_no_formula(tmp_path):
    small_study(two_strategies("=cmd")).export(tmp_path, formats=[])
    rows = pd.read_csv(tmp_path / "replicates.csv")
    assert (len(rows), set(rows.strategy)) == (3 * 3 * 2, {"Usual", "'=cmd"})
    assert {"accuracy", "frequencies", "truth"} <= {path.stem for path in tmp_path.iterdir()}
