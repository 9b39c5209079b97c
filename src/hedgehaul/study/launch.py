"""Start Snakemake for a study, on the workflow of this installation."""

import io
import sys
from argparse import ArgumentParser, Namespace
from contextlib import redirect_stderr
from pathlib import Path

import hedgehaul

_SIZING = ("--cores", "-c", "--jobs", "-j", "--profile", "--executor", "-e")
#: Who gives one of these wants Snakemake's own messages.
_TALKATIVE = ("--logger", "--verbose", "--printshellcmds", "-p", "--debug")


def workflow_home() -> Path:
    """The folder with the Snakefile: the package where it came in a wheel, else the checkout."""
    package = Path(hedgehaul.__file__).parent
    return package if (package / "Snakefile").exists() else package.parents[1]


def run_snakemake(arguments: list[str]) -> int:
    """As Snakemake's own command, which would begin by announcing our default profile."""
    from snakemake.cli import args_to_api
    from snakemake.exceptions import print_exception

    sys.argv[1:] = arguments
    try:
        parser, parsed = _parse_quietly(arguments)
        return 0 if args_to_api(parsed, parser) else 1
    except Exception as error:
        print_exception(error)
        return 1


def _parse_quietly(arguments: list[str]) -> tuple[ArgumentParser, Namespace]:
    from snakemake.cli import parse_args

    said = io.StringIO()
    try:
        with redirect_stderr(said):
            parser, parsed = parse_args(arguments)
    finally:
        notice = f"Using workflow specific profile {workflow_home()}"
        lines = said.getvalue().splitlines(keepends=True)
        sys.stderr.writelines(line for line in lines if not line.startswith(notice))
    return parser, parsed


def snakemake_arguments(study: Path | None, arguments: list[str]) -> list[str]:
    """`arguments` are Snakemake's own. `--profile` also takes the name of one of our profiles."""
    home = workflow_home()
    profiles = home / "workflow" / "profiles"
    words = [part for word in arguments for part in _split(word)]
    for place in range(1, len(words)):
        name = words[place]
        if (
            words[place - 1] == "--profile"
            and not Path(name).exists()
            and (profiles / name).exists()
        ):
            words[place] = str(profiles / name)
    if study is None and not any(word.startswith("--configfile") for word in words):
        study = local if (local := Path("config", "config.yaml")).is_file() else None
    if study is not None:
        # Not --configfile, which Snakemake would read first, and only in UTF-8. The last --config
        # is the one that it keeps.
        places = [place for place, word in enumerate(words) if word in ("--config", "-C")]
        end = words.index("--") if "--" in words else len(words)
        setting = f"study={study.absolute()}"
        if places:
            words.insert(places[-1] + 1, setting)
        else:
            words[end:end] = ["--config", setting]
    cores = [] if any(word.startswith(_SIZING) for word in words) else ["--cores", "all"]
    ours = ["--workflow-profile", str(profiles / "default"), "--snakefile", str(home / "Snakefile")]
    logger = [] if any(word.startswith(_TALKATIVE) for word in words) else ["--logger", "hedgehaul"]
    return [*cores, *logger, *ours, *words]


def _split(word: str) -> list[str]:
    return word.split("=", 1) if word.startswith(("--config=", "--profile=")) else [word]
