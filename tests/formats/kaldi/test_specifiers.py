from pathlib import Path

import pytest

from splda.base.errors import SpldaError
from splda.formats.kaldi.specifiers import (
    ReadSpecifier,
    WriteSpecifier,
    parse_rspecifier,
    parse_wspecifier,
)


def test_options_come_in_any_order_and_the_last_one_wins():
    assert parse_rspecifier("p, scp:a:b") == ReadSpecifier("a:b", is_scp=True, permissive=True)
    assert parse_rspecifier("ark,p,np:-") == ReadSpecifier("-", is_scp=False, permissive=False)
    assert parse_wspecifier("t,ark,scp:a,b,c") == WriteSpecifier("a", "b,c", binary=False)
    assert parse_wspecifier("ark,t,b:a,b") == WriteSpecifier("a,b", None, binary=True)


@pytest.mark.parametrize(
    ("parse", "specifier", "message"),
    [
        (parse_rspecifier, "x.ark", "write 'ark:x.ark'"),
        (parse_rspecifier, "x.scp.gz", "write 'scp:x.scp.gz'"),
        (parse_rspecifier, "ark,q:x", "unknown option 'q'"),
        (parse_rspecifier, "ark,scp:x,y", "either ark: or scp:"),
        (parse_rspecifier, "ark:scp:x", "write 'scp:x'"),
        (parse_rspecifier, Path("x.pkl"), "ends in .ark, .scp"),
        (parse_wspecifier, "x.ark", "write 'ark:x.ark'"),
        (parse_wspecifier, "scp:x", "ark,scp:FILE,FILE"),
        (parse_wspecifier, "ark,scp:x", "ark,scp:FILE,FILE"),
        (parse_wspecifier, "ark,scp:-,x", "plain, unzipped ark"),
        (parse_wspecifier, "ark,scp:x,x", "different names"),
    ],
)
def test_a_bad_specifier_is_shown_its_fix(parse, specifier, message):
    with pytest.raises(SpldaError, match=message):
        parse(specifier)
