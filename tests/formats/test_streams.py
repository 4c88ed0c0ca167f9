import gzip
import io
import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from splda.base.errors import SpldaError
from splda.formats.streams import check_writable, open_blocks, open_output, read_bytes, write_text
from tests.harness import shell

REPOSITORY = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def folder_listing():
    return sorted(path.name for path in Path().iterdir())


def test_a_path_an_offset_a_command_and_standard_input_are_all_read(monkeypatch):
    Path("a b").write_bytes(b"0123456789")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"typed")))
    assert read_bytes("a b") == b"0123456789"
    assert read_bytes("a b:7") == b"789"
    assert read_bytes("cat 'a b' | tr 0 x | ") == b"x123456789"
    assert read_bytes("-") == b"typed"


@pytest.mark.parametrize("name", ["-", "touch ran |", "| touch ran", "x:3", "ark:x"])
def test_a_path_object_is_always_a_plain_file(name):
    write_text(Path(name), "plain")
    assert read_bytes(Path(name)) == b"plain"
    assert folder_listing() == [name]


def test_a_name_that_is_not_a_pipe_never_reaches_a_shell():
    write_text("$(touch ran); a", "plain")
    assert read_bytes("$(touch ran); a") == b"plain"
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("echo some; exit 3 |", "exit status 3"),
        ("(echo some; exit 4) | cat | cat |", "exit status 4"),
        ("false | yes | head -1 |", "exit status 1"),
        ("echo some; kill -9 $$ |", "signal 9"),
        ("echo some | |", "exit status 2"),
    ],
)
def test_a_command_that_fails_anywhere_is_an_error(command, message):
    with pytest.raises(SpldaError, match=message):
        read_bytes(command)


def test_a_program_cut_short_by_head_is_no_failure():
    assert read_bytes("yes | head -2 |") == b"y\ny\n"
    assert read_bytes("yes | head -1 && echo more |") == b"y\nmore\n"


def test_a_failure_after_the_part_that_was_read_is_an_error():
    command = "head -c 2000000 /dev/zero; false |"
    with pytest.raises(SpldaError, match="exit status 1"), open_blocks(command) as blocks:
        next(blocks)


def test_a_reader_that_gives_up_does_not_wait_for_an_endless_command():
    with pytest.raises(KeyError), open_blocks("yes |") as blocks:
        raise KeyError(len(next(blocks)))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("absent", "absent: No such file"),
        (".", "Is a directory"),
        ("", "empty"),
        ("short:5", "offset 5 is past its end"),
        ("ark:short", "drop 'ark:'"),
        ("| cat", r"ends with '\|'"),
        ("plain.gz", "plain.gz: it is not a whole gzip"),
        ("cut.gz", "cut.gz: it is not a whole gzip"),
    ],
)
def test_an_unreadable_input_is_explained(name, message):
    Path("short").write_text("12345")
    Path("plain.gz").write_text("12345")
    Path("cut.gz").write_bytes(gzip.compress(b"12345")[:-6])
    with pytest.raises(SpldaError, match=message):
        read_bytes(name)


def test_gzipped_output_reads_back_and_records_neither_name_nor_time():
    write_text("a.gz", "text")
    write_text("b.gz", "text")
    zipped = Path("a.gz").read_bytes()
    assert gzip.decompress(zipped) == read_bytes("a.gz") == b"text"
    assert zipped == Path("b.gz").read_bytes()
    assert zipped[4:8] == bytes(4)


def test_an_interrupted_write_keeps_the_old_file_and_leaves_nothing_else():
    write_text("out", "old")
    with pytest.raises(KeyboardInterrupt), open_output("out") as stream:
        stream.write(b"half")
        stream.flush()
        assert Path("out").read_text() == "old"
        raise KeyboardInterrupt
    assert Path("out").read_text() == "old"
    assert folder_listing() == ["out"]


def test_a_new_file_follows_the_umask_and_an_old_one_keeps_its_mode():
    Path("old").touch(0o600)
    umask = os.umask(0o027)
    try:
        write_text("new", "text")
        write_text("old", "text")
    finally:
        os.umask(umask)
    assert stat.S_IMODE(Path("new").stat().st_mode) == 0o640
    assert stat.S_IMODE(Path("old").stat().st_mode) == 0o600


def test_a_symbolic_link_is_written_through():
    Path("link").symlink_to("target")
    write_text("link", "text")
    assert Path("link").is_symlink()
    assert Path("target").read_text() == "text"


def test_a_fifo_is_written_into_and_not_replaced():
    os.mkfifo("fifo")
    reader = os.open("fifo", os.O_RDONLY | os.O_NONBLOCK)
    write_text("fifo", "text")
    assert os.read(reader, 10) == b"text"
    os.close(reader)
    assert Path("fifo").is_fifo()


@pytest.mark.parametrize("name", ["-", "/dev/stdout"])
def test_standard_output_adds_to_the_log_that_it_was_sent_to(name):
    Path("log").write_text("before ")
    code = f"from splda.formats.streams import write_text; write_text({name!r}, 'text')"
    with Path("log").open("ab") as log:
        subprocess.run([sys.executable, "-c", code], stdout=log, cwd=REPOSITORY, check=True)
    assert Path("log").read_text() == "before text"


def test_a_disk_that_fills_is_reported_and_leaves_no_file(tmp_path):
    code = (
        "import resource; from splda.formats.streams import write_text;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10));"
        f"write_text({str(tmp_path / 'out')!r}, 'x' * 100)"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, cwd=REPOSITORY)
    assert b"SpldaError: cannot write" in run.stderr
    assert folder_listing() == []


def test_output_to_a_command_is_complete_on_return():
    write_text("| tr a-z A-Z > out", "text")
    assert Path("out").read_text() == "TEXT"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("absent/out", "the folder .*absent does not exist"),
        (".", "it is a folder"),
        ("cat |", r"starts with '\|'"),
        ("| cat > /dev/null; exit 5", "exit status 5"),
        ("| false | cat", "exit status 1"),
        ("| true", "ended before it had read its input"),
    ],
)
def test_an_unwritable_output_is_explained(name, message):
    with pytest.raises(SpldaError, match=message):
        write_text(name, "x" * 2_000_000)


def test_unbuffered_standard_output_notices_a_write_that_stops_short():
    code = (
        "import resource; from splda.formats.streams import write_text;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10)); write_text('-', 'x' * 100)"
    )
    with Path("out").open("wb") as out:
        command = [sys.executable, "-u", "-c", code]
        run = subprocess.run(command, stdout=out, stderr=subprocess.PIPE, cwd=REPOSITORY)
    assert b"SpldaError: cannot write standard output" in run.stderr


@pytest.mark.parametrize("form", ["{}", "ark,t:{}", "ark,scp:{},b.scp", "ark,t,scp:a.ark,{}"])
@pytest.mark.parametrize(
    ("name", "message"), [("missing/x", "missing does not exist"), (".", "it is a folder")]
)
def test_an_output_is_refused_before_anything_is_written(form, name, message):
    with pytest.raises(SpldaError, match=message):
        check_writable("fine", form.format(name))
    assert folder_listing() == []


def test_pipes_streams_and_new_files_pass_the_check_untouched():
    os.mkfifo("fifo")
    check_writable(None, "-", "| touch ran", "ark,t:-", "ark:| touch ran", "ark:a,b")
    check_writable("/dev/null", "/dev/stdout", "fifo", Path("new"), "ark,scp:a.ark,a.scp")
    assert folder_listing() == ["fifo"]


@pytest.mark.parametrize("call", ["check_writable(name)", "write_text(name, 'new')"])
def test_what_is_write_protected_is_kept(call):
    Path("locked").mkdir(0o555)
    Path("kept").write_text("old")
    Path("kept").chmod(0o444)
    Path("link").symlink_to("kept")
    program = f"""
from splda.formats.streams import *
for name in "kept", "link", "locked/new":
    try: {call}
    except SpldaError as error: print(error)
"""
    # Root may write anything, unless it gives that power up.
    as_user = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
    done = shell(*(as_user if os.geteuid() == 0 else []), sys.executable, "-c", program)
    assert done.stdout.count(b"write-protected") == 3, done.stderr
    assert Path("kept").read_text() == "old"
    assert folder_listing() == ["kept", "link", "locked"]
