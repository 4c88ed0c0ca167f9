import pytest

from splda.base.errors import SpldaError
from splda.jobs.request import RunnerOptions, parse_request


def test_options_may_come_on_both_sides_of_the_range_but_end_at_the_log():
    words = "--mem 4G -V -l gpu=1 --exclusive N=2:3 -pe smp 2 --max_jobs_run=5 -tc 7 N.log a --b N"
    request = parse_request(words.split())
    others = (("--mem", "4G"), ("-l", "gpu=1"), ("--exclusive", None))
    assert request.options == RunnerOptions(num_threads=2, max_jobs_run=5, others=others)
    assert list(request.numbers) == [2, 3]
    assert (request.log_of(3).name, request.argv_of(3)) == ("3.log", ["a", "--b", "3"])


def test_a_pipe_and_a_redirection_may_share_a_word():
    assert parse_request(["log", "echo", "a|cat>out"]).argv == ("bash", "-c", "echo a|cat>out")


def test_without_a_range_there_is_one_job_and_nothing_is_replaced():
    request = parse_request(["a.log", "echo", "JOB"])
    assert [request.argv_of(number) for number in request.numbers] == [["echo", "JOB"]]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("JOB=0:2 JOB.log true", "invalid job range"),
        ("JOB=3:2 JOB.log true", "invalid job range"),
        ("JOB=1:2 a.log true", "one log"),
        ("JOB=1:2 JOB.log", "expected"),
        ("--num-threads none a.log true", "--num-threads takes a whole number"),
    ],
)
def test_a_bad_request_is_refused(words, message):
    with pytest.raises(SpldaError, match=message):
        parse_request(words.split())


@pytest.mark.parametrize(
    ("words", "others"),
    [
        ("-Aspeech_lab -pcpu_short", [("-Aspeech_lab", None), ("-pcpu_short", None)]),
        ("-A speech_lab --exclusive", [("-A", "speech_lab"), ("--exclusive", None)]),
        ("--mem_per_cpu=1G --no_requeue", [("--mem-per-cpu", "1G"), ("--no-requeue", None)]),
        ("--nice 5", [("--nice", "5")]),
        ("-now y -H", [("-now", "y"), ("-H", None)]),
        ("-sync y", [("-sync", "y")]),
    ],
)
@pytest.mark.parametrize("jobs", ["", "JOB=1:1"])
def test_a_schedulers_option_stays_as_typed_and_never_takes_the_log(words, others, jobs):
    request = parse_request(f"{words} {jobs} a.log echo -n a".split())
    assert (list(request.options.others), request.log) == (others, "a.log")
