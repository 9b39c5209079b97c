"""Study files to runs and jobs."""

import shutil
from pathlib import Path

import pytest

from hedgehaul.study.bundling import Machine
from hedgehaul.study.expansion import Expansion
from hedgehaul.study.reading import StudyFile
from hedgehaul.tables.dataset import InputError

STUDY = """\
time_limit: 10
solvers: highs
experiments:
  - problem: deployment
    instances:
      - generate: {demands: [20, 30], family: fleet}
        replications: 2
    methods:
      - rounding
      - name: exact
"""


def planned(project, old="", new="", **overrides):
    assert old in STUDY
    project.write("study.yaml", STUDY.replace(old, new))
    return project.plan(**overrides)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("time_limit", "timelimit", r"study.yaml, line 1, .*did you mean 'time_limit'"),
        ("highs", "hihgs", r"line 2, .*did you mean 'highs'"),
        ("deployment", "deploy", r"line 4, .*did you mean 'deployment'"),
        ("demands", "demand", r"line 6, .*did you mean 'demands'"),
        ("fleet", "flet", r"line 6, .*did you mean 'fleet'"),
        ("replications", "replication", r"line 7, .*did you mean 'replications'"),
        ("- rounding", "- ronding", r"line 9, .*did you mean 'rounding'"),
        ("name: exact", "{name: exact, option: {}}", r"line 10, .*did you mean 'options'"),
        ("name: exact", "{name: exact, options: {cuts: 1}}", r"line 10, .*unknown key 'cuts'"),
        ("name: exact", "{name: mine, file: gone.py}", r"line 10, .*cannot load .*gone.py"),
        ("name: exact", "{name: exact, file: x.py}", "is a built-in method"),
        ("limit: 10", "limit: -1", "line 1, time_limit: .*greater than 0"),
        ("solvers: highs", "time_limit: 5", "line 2: 'time_limit' is given twice"),
        ("solvers: highs", "format: 2", "newer than this Hedgehaul reads"),
        ("solvers: highs", "name: ../up", "names a folder"),
        ("solvers: highs", "solvers: [highs", "line 3: not YAML"),
        ("solvers: highs", "only_methods: exatc", "nothing matches 'exatc'; did you mean 'exact'"),
        ("[20, 30]", "[]", "an empty list"),
        ("replications: 2", "replications: 1000000000", "which is the limit"),
        ("replications: 2", "example: true", "give one of generate, files and example"),
        ("replications: 2", "\n      - files: '*.txt'", r"line 8, .*nothing matches .*\*.txt"),
        (STUDY, "", "a study is a mapping"),
    ],
)
def test_a_faulty_study_is_refused_with_its_place_and_cause(project, old, new, message):
    with pytest.raises(InputError, match=message):
        planned(project, old, new)


def test_snakemake_refuses_before_any_job_and_without_a_traceback(project):
    project.write("study.yaml", STUDY)
    output = project.run("--config", "time_limt=5", "seed=-1", status=2)
    assert "did you mean 'time_limit'" in output and "--config seed" in output
    assert "Traceback" not in output and not Path("results").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_is_read_as_windows_saves_it(project, encoding):
    Path("study.yaml").write_text(f"title: São Paulo\n{STUDY}", encoding, newline="\r\n")
    assert StudyFile(Path("study.yaml")).study.title == "São Paulo"


def test_grids_multiply_and_names_spell_what_varies(project):
    runs = planned(project, "name: exact", "{name: exact, solvers: [highs, cplex], seeds: 2}").runs
    assert len({run.run_id for run in runs}) == len(runs) == 4 * (1 + 2 * 2)
    assert {(run.recipe.name, run.recipe.group) for run in runs} == {
        (f"demands={size}-r{r}", f"demands={size}") for size in (20, 30) for r in (1, 2)
    }


def test_a_replication_has_one_seed_across_the_grid(project):
    tasks = [task for task in planned(project).pending.values() if task.stage == "instance"]
    first, second, *rest = (task.arguments["seed"] for task in tasks)
    assert first != second and rest == [first, second]


def test_the_innermost_setting_wins_and_equal_runs_are_one(project):
    more = "{name: exact, time_limit: 3}\n      - exact\n      - {name: exact, samples: 999}"
    runs = planned(project, "name: exact", more, only_instances="*20-r1", time_limit=7).runs
    assert {run.run_id.partition("r1/")[2]: run.samples for run in runs} == {
        "rounding/highs": 100,
        "exact/highs time_limit=3": 100,
        "exact/highs time_limit=7": 999,
    }


def test_files_are_named_by_their_paths_below_the_pattern(project, cases):
    for name in ("a/x_C1.json", "a/x_C2.json", "b/x_C1.json"):
        project.write(f"data/sets/{name}", (cases / "deployment-triangle.json").read_text())
    instances = [{"files": "sets/*/*.json", "replication_suffix": r"_C\d$"}]
    project.write(
        "study.yaml", {"experiments": [{"problem": "deployment", "instances": instances}]}
    )
    plan = project.plan(data_dir="data", only_methods="exact")
    named = [(run.recipe.name, run.recipe.group) for run in plan.runs]
    assert named == [("a/x_C1", "a/x"), ("a/x_C2", "a/x"), ("b/x_C1", "b/x")]
    shutil.move("data", "moved")
    assert (
        project.plan(data_dir="moved", only_methods="exact").pending.keys() == plan.pending.keys()
    )


def test_a_new_version_of_a_solver_changes_only_that_solvers_fingerprints(project, monkeypatch):
    before = planned(project, "solvers: highs", "solvers: [highs, cplex]").pending
    from hedgehaul.solver import choice

    installed = choice.version
    monkeypatch.setattr(choice, "version", lambda s: "99" if s == "highs" else installed(s))
    changed = [task for keys, task in project.plan().pending.items() if keys not in before]
    assert len(changed) == 16 and {task.arguments["solver"] for task in changed} == {"highs"}


def solves(plan):
    return [job for path, job in plan.jobs.items() if path.parent.name == "solve"]


def test_one_machine_gets_a_job_for_each_core_that_the_threads_allow(project):
    (job,) = solves(planned(project, machine=Machine(8), threads=2))
    assert (job.workers, job.threads, len(job.work["tasks"])) == (4, 2, 8)


def test_a_cluster_gets_tiny_solves_bundled_and_long_ones_apart(project):
    plan = planned(project, "name: exact", "{name: exact, time_limit: 7200}", machine=Machine(None))
    sizes = sorted((len(job.work["tasks"]), job.runtime(1), job.memory(1)) for job in solves(plan))
    *long, tiny = sizes
    assert [size[0] for size in sizes] == [1, 1, 1, 1, 4]
    assert all(minutes > 120 > tiny[1] and memory > tiny[2] for _, minutes, memory in long)


def test_memory_follows_the_instance_and_both_allowances_grow_on_a_retry(project):
    job = solves(planned(project, machine=Machine(None)))[0]
    small = job.memory(1)
    project.write(job.instances[0], "x" * 2**20)
    assert job.memory(2) > job.memory(1) > small and job.runtime(2) > job.runtime(1)


def test_every_study_in_the_repository_and_the_one_in_the_docs_is_valid(project, root):
    page = (root / "docs/studies.md").read_text()
    project.write("study.yaml", page.split("```yaml")[1].split("```")[0])
    studies = [Path("study.yaml"), *(root / "config").rglob("*.yaml")]
    assert len(studies) >= 3
    for path in studies:
        assert all(Expansion(StudyFile(path)).variants)


def test_the_published_study_finds_both_sets(project, root, shared_data):
    shutil.copy(root / "config/studies/freight-published.yaml", "study.yaml")
    names = {run.recipe.name for run in project.plan(data_dir=shared_data).runs}
    assert len(names) == 96 and {"ST1_P3_D10_C1", "Dev10/3P10S/LR1_DR08-C01"} < names
