"""A study of an instance that is several files."""

import shutil
from pathlib import Path

from hedgehaul.report import chapter
from hedgehaul.report.render import render_report

SALT = Path(__file__).parents[2] / "instances" / "smps"
SAA = {"name": "saa", "options": {"sample_size": 5, "replications": 3}}


def test_each_file_counts_and_a_sampled_bound_is_never_proved(project, monkeypatch):
    shutil.copytree(SALT, project.folder / "smps")
    experiment = {"problem": "two-stage", "instances": [{"files": "smps/*.sto"}]}
    experiment["methods"] = ["benders", SAA, "mean-value"]
    project.write("study.yaml", {"solvers": "highs", "experiments": [experiment]})
    project.run(project.database)
    assert project.rows("SELECT method FROM results WHERE proved") == [("benders",)]
    own = "FROM claims WHERE label LIKE 'saa%' AND origin = 'method' ORDER BY side"
    assert project.rows(f"SELECT side, confidence {own}") == [("lower", 0.95), ("upper", None)]
    assert not project.rows("FROM audit") and not project.rows("FROM withdrawn_bounds")
    monkeypatch.setattr(chapter, "_SECTIONS", [("", "own figures", chapter._own_exhibits)])
    render_report(Path(project.database), Path("reports"))
    assert list(project.folder.glob("reports/**/*vss-and-evpi*"))

    assert not any(project.to_do())
    for name, old, new in (("salt.cor", "900", "901"), ("salt.tim", "autumn", "fall")):
        project.edit(f"smps/{name}", old, new)
        assert project.to_do()[0] == 1
        project.edit(f"smps/{name}", new, old)
