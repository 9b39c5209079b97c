"""Study files to runs and jobs."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from hedgehaul.study.expansion import Expansion
from hedgehaul.study.graph import Machine
from hedgehaul.study.launch import snakemake_arguments
from hedgehaul.study.reading import StudyFile
from hedgehaul.study.scalars import from_command_line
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
    return project.graph(**overrides)


def jobs(graph, rule):
    return [job for job in graph.jobs.values() if job.rule == rule]


def tasks(graph, rule):
    return [task for job in jobs(graph, rule) for task in job.tasks]


def keys(graph):
    return {task.keys for job in graph.jobs.values() for task in job.tasks}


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
        ("name: exact", "gone.py", r"line 10, .*cannot load .*gone.py"),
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
        ("name: exact", "{name: exact, inputs: gone.csv}", r"line 10, .*nothing matches .*gone"),
        ("solvers: highs", "solver_options: {highs: {presolv: off}}", "line 2, .*'presolve'"),
        ("solvers: highs", "solver_options: {hihgs: {presolve: off}}", "did you mean 'highs'"),
        ("solvers: highs", "solver_options: {highs: {presolve: [on, off]}}", "takes one value"),
        ("solvers: highs", "seed: 1.5", "line 2, seed: .*integer"),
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
    assert output.startswith("error: "), "Snakemake's line about our own profile is left out"
    assert "Traceback" not in output and not Path("results").exists()
    assert "unrecognized arguments: --no-such" in project.run("--no-such", status=2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_is_read_as_windows_saves_it(project, encoding):
    Path("study.yaml").write_text(f"title: São Paulo\n{STUDY}", encoding, newline="\r\n")
    assert StudyFile(Path("study.yaml")).study.title == "São Paulo"


def test_grids_multiply_and_names_spell_what_varies(project):
    runs = planned(project, "name: exact", "{name: exact, solvers: [highs, cplex], seeds: 2}").runs
    assert len({run.run_id for run in runs}) == len(runs) == 4 * (1 + 2 * 2)
    assert {(run.spec.name, run.spec.group) for run in runs} == {
        (f"demands={size}-r{r}", f"demands={size}") for size in (20, 30) for r in (1, 2)
    }


def test_a_replication_has_one_seed_across_the_grid(project):
    first, second, *rest = (task.seed for task in tasks(planned(project), "instance"))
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
    plan = project.graph(data_dir="data", only_methods="exact")
    named = [(run.spec.name, run.spec.group) for run in plan.runs]
    assert named == [("a/x_C1", "a/x"), ("a/x_C2", "a/x"), ("b/x_C1", "b/x")]
    shutil.move("data", "moved")
    assert keys(project.graph(data_dir="moved", only_methods="exact")) == keys(plan)


def test_a_new_version_of_a_solver_changes_only_that_solvers_fingerprints(project, monkeypatch):
    before = keys(planned(project, "solvers: highs", "solvers: [highs, cplex]"))
    from hedgehaul.solver import choice

    installed = choice.version
    monkeypatch.setattr(choice, "version", lambda s: "99" if s == "highs" else installed(s))
    changed = [task for task in tasks(project.graph(), "solve") if task.keys not in before]
    assert len(changed) == 8 and {task.solver for task in changed} == {"highs"}


def test_no_solver_is_in_the_fingerprint_of_another(project):
    from hedgehaul.solver.choice import SOLVERS

    for solver in SOLVERS[1:]:
        (job,) = jobs(planned(project, solvers=solver, only_methods="exact"), "solve")
        assert {Path(file).stem for file in job.sources} & {*SOLVERS} == {solver}


def test_solver_options_merge_inwards_count_for_their_solver_and_tell_runs_apart(project):
    picked = {"solvers": "highs,cplex", "only_instances": "*20-r1", "only_methods": "exact"}
    plain = planned(project, **picked)
    more = "exact\n      - {name: exact, solver_options: {highs: {presolve: off}}}"
    stated = {"solver_options": {"highs": {"mip_heuristic_effort": 0.1}}}
    solves = tasks(planned(project, "name: exact", more, **stated, **picked), "solve")
    assert {t.title.partition("exact/")[2]: t.solver_options for t in solves} == {
        "highs": {"mip_heuristic_effort": 0.1},
        "highs highs.presolve=off": {"mip_heuristic_effort": 0.1, "presolve": "off"},
        "cplex": {},
    }
    assert [task.solver for task in solves if task.keys in keys(plain)] == ["cplex"]
    assert len({task.keys for task in solves}) == 3


def test_a_method_in_a_file_is_called_by_its_stem_unless_it_is_named(project):
    for name in ("mine", "yours", "other"):
        project.write(
            f"{name}.py", "from hedgehaul.plugin import Method\nMETHOD = Method('', print)"
        )
    entries = "mine.py", "name: yours.py", "file: other.py", "{file: other.py, name: fourth}"
    runs = planned(project, "name: exact", "\n      - ".join(entries), only_instances="*20-r1").runs
    assert [run.variant.name for run in runs] == ["rounding", "mine", "yours", "other", "fourth"]


def test_scalars_are_read_by_what_belongs_there(project):
    project.write(
        "own.py",
        "from typing import Literal\nfrom hedgehaul.plugin import Method, Options\n"
        "class O(Options):\n    tag: str\n    mode: Literal['on', 'off']\n"
        "    size: Literal[10, 20]\n    warm: bool\n    steps: int\n"
        "METHOD = Method('', print, O)\n",
    )
    options = "{tag: 1.10, mode: off, size: 020, warm: off, steps: 1e4}"
    method = f"{{name: 007, file: own.py, label: off, options: {options}}}"
    text = STUDY.replace("name: exact", method).replace("[20, 30]", "020")
    project.write("study.yaml", f"name: 1.10\nseed: 010\nsamples: 1e4\n{text}")
    graph = project.graph(title=from_command_line("No. #2: 1.50"))
    assert (graph.study.name, graph.study.seed, graph.study.title) == ("1.10", 10, "No. #2: 1.50")
    task = tasks(graph, "evaluate")[-1]
    assert (task.method, task.label, task.samples) == ("007", "off", 10_000)
    expected = {"tag": "1.10", "mode": "off", "size": 20, "warm": False, "steps": 10_000}
    assert task.all_options == expected
    assert tasks(graph, "instance")[0].all_settings["demands"] == 20


def test_an_override_that_loses_to_an_inner_setting_is_named(project):
    project.write("study.yaml", STUDY.replace("name: exact", "{name: exact, time_limit: 3}"))
    overrides = {"time_limit": 5, "replications": 3, "gap": 0.1, "name": "other"}
    assert sorted(StudyFile(Path("study.yaml"), overrides).warnings()) == [
        "--config replications loses to the inner setting at study.yaml, line 7",
        "--config time_limit loses to the inner setting at study.yaml, line 10",
    ]


def test_a_job_is_one_method_on_instances_that_do_not_depend_on_the_machine(project):
    def layout(machine):
        graph = planned(project, "name: exact", "{name: exact, time_limit: 7200}", machine=machine)
        return {job.output: (job.fingerprint, job.inputs) for job in graph.jobs.values()}, graph

    shape, graph = layout(Machine(None))
    assert shape == layout(Machine(1))[0] == layout(Machine(64))[0]
    short, *long = jobs(graph, "solve")
    assert (short.part, len(short.tasks)) == ("deployment/rounding/1", 4)
    assert [(job.part, len(job.tasks)) for job in long] == [
        (f"deployment/exact/{number}", 1) for number in (1, 2, 3, 4)
    ]
    for job in long:
        assert job.runtime(1) > 120 > short.runtime(1) and job.memory(1) > short.memory(1)


def test_many_solves_of_a_usual_limit_make_few_jobs_that_fill_the_cores(project):
    def solving(machine, **more):
        settings = {"time_limit": 600, "only_methods": "exact", "threads": 2, **more}
        graph = planned(project, "replications: 2", "replications: 20", machine=machine, **settings)
        return [(len(job.tasks), job.threads) for job in jobs(graph, "solve")]

    assert solving(Machine(2)) == [(20, 2)] * 2
    assert solving(Machine(32)) == [(20, 16)] * 2
    assert solving(Machine(None)) == [(1, 2)] * 40
    stated = {"bundle_seconds": 1200}
    assert solving(Machine(2), **stated) == solving(Machine(None), **stated) == [(2, 2)] * 20


def test_memory_follows_the_instance_and_both_allowances_grow_on_a_retry(project):
    job = jobs(planned(project, machine=Machine(None)), "solve")[0]
    small = job.memory(1)
    project.write(f"results/study/instances/{job.tasks[0].keys[0]}.zip", "x" * 2**20)
    assert job.memory(2) > job.memory(1) > small and job.runtime(2) > job.runtime(1)


def test_a_profile_of_ours_is_found_by_name_from_any_folder(project):
    arguments = snakemake_arguments(None, ["--profile=slurm"])
    assert Path(arguments[-1], "config.yaml").is_file() and "--cores" not in arguments


@pytest.mark.parametrize(
    ("program", "printed", "expected"),
    [
        ("qdel", "12.head1", "12.head1"),
        ("scancel", "Submitted batch job 12", "12"),
        ("bkill", "Job <12> is submitted to queue <q1>.", "12"),
    ],
)
def test_the_generic_profile_cancels_with_the_scheduler_at_hand(
    project, root, program, printed, expected
):
    project.write(f"bin/{program}", '#!/bin/sh\necho "$@"\n')
    os.chmod(f"bin/{program}", 0o755)
    command = [root / "workflow/profiles/cluster-generic/cancel", printed, "13"]
    said = subprocess.check_output(command, env={"PATH": str(project.folder / "bin")}, text=True)
    assert said.split() == [expected, "13"]


def test_every_study_in_the_repository_and_the_one_in_the_docs_is_valid(project, root):
    page = (root / "docs/studies.md").read_text()
    project.write("study.yaml", page.split("```yaml")[1].split("```")[0])
    studies = [Path("study.yaml"), *(root / "config").rglob("*.yaml")]
    assert len(studies) >= 3
    for path in studies:
        assert all(Expansion(StudyFile(path)).variants)


def test_the_published_study_finds_both_sets(project, root, shared_data):
    shutil.copy(root / "config/studies/freight-published.yaml", "study.yaml")
    names = {run.spec.name for run in project.graph(data_dir=shared_data).runs}
    assert len(names) == 96 and {"ST1_P3_D10_C1", "Dev10/3P10S/LR1_DR08-C01"} < names
