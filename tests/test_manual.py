"""The examples of the manual run. `SET_UP` makes the files that only one page speaks of."""

import pytest

from tests.harness import ROOT
from tests.manual import examples, lay_out, run_page

PAGES = [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if examples(page)]

SET_UP = {}


@pytest.fixture
def folder(small_task, small_run, tmp_path, monkeypatch):
    lay_out(small_task, small_run, tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, folder):
    if page.name in SET_UP:
        SET_UP[page.name](folder)
    run_page(page)


@pytest.mark.parametrize("command", ["splda copy-plda absent out", "./run.sh --absent 1", "false"])
def test_an_example_that_fails_is_noticed(command, folder):
    (page := folder / "page.md").write_text(f"```sh\ntouch begun\n{command}\ntouch ended\n```\n")
    with pytest.raises(Exception, match=r"absent|false"):
        run_page(page)
    assert (folder / "begun").exists() and not (folder / "ended").exists()
