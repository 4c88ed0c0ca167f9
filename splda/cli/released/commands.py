"""`splda STEP --data DIR --exp DIR`, as the lines of run.sh that do the same."""

import functools
from collections.abc import Callable
from pathlib import Path

from splda.base.errors import SpldaError
from splda.cli.job_options import add_job_options
from splda.cli.recipe_files import recipe_root
from splda.cli.recipe_options import recipe_parser
from splda.cli.steps import load_step
from splda.formats.folders import find
from splda.recipe.data import NO_TRIALS

Main = Callable[[list[str]], None]


def also_as_released(step: str) -> Callable[[Main], Main]:
    """Let a step of the recipe take `--data` and `--exp` in place of its folders."""

    def decorate(main: Main) -> Main:
        @functools.wraps(main)
        def either(argv: list[str]) -> None:
            if not any(word.partition("=")[0] in ("--data", "--exp") for word in argv):
                return main(argv)
            return translate(step, argv)

        return either

    return decorate


def translate(step: str, argv: list[str]) -> None:
    """Check the options and the earlier stages, as run.sh does, and run the step's own lines."""
    parser = recipe_parser(None, source_model="", known_labels="", start_labels="")
    for name in ("--data", "--exp"):
        parser.add_argument(name, type=Path, required=True)
    add_job_options(parser)
    args = parser.parse_args(argv)
    data, exp, model = args.data, args.exp, args.source_model
    if not data.is_dir():
        raise SpldaError(f"--data: there is no folder {data}")

    source, adapt, scores = model or data / "source", data / "adapt", exp / "scores"
    scoring = [data / "enroll", data / "test", trials := find(data, "trials") or NO_TRIALS]
    ours, init, adapted = exp / "source", exp / "init", exp / "adapt"
    jobs, given = {"nj": args.nj, "cmd": args.cmd}, {"from_model": bool(model)}
    known, start = {"known_labels": args.known_labels}, {"start_labels": args.start_labels}
    reference = {"reference": find(data / "reference", "utt2spk")}
    inputs = data, source, adapt, *scoring, data / "reference", args.known_labels, args.start_labels
    post = {"adapt": adapt, "source_model": ours}
    lines: list[tuple[str, dict, list]] = [
        ("check-options", {}, [exp, *filter(None, inputs)]),
        ("check-data", given | known | start | reference, [source, adapt, *scoring]),
        ("train-source", jobs | given, [source, ours]),
        ("start-clusters", jobs | start, [ours, adapt, init]),
        ("adapt-model", jobs | known, [ours, adapt, init / "utt2spk", adapted]),
        (
            "score-trials",
            jobs | {"mean_of": adapted, "adapt": adapt, "cosine_out": scores / "cosine"},
            [ours, *scoring, scores / "unadapted"],
        ),
        ("score-trials", jobs | post, [adapted, *scoring, scores / "adapted"]),
        ("evaluate", reference | {"task": data}, [ours, init, adapted, scores, trials, exp]),
    ]
    last = max(number for number, line in enumerate(lines) if line[0] == step)
    for name, options, paths in lines[: last + 1]:
        if name == "check-data" and name != step:
            continue
        check = name not in (step, "check-options")
        options = options | {"check": check, "config": args.config, "verbose": args.verbose}
        words = [f"--{option}={value}" for option, value in options.items() if value]
        script = recipe_root() / "steps" / f"{name.replace('-', '_')}.py"
        load_step(script).main([*words, "--", *map(str, paths)])
