"""The example on the page about integrity runs, and shows what the page says."""

from manual import blocks


def test_the_ladder_is_as_printed_and_the_search_meets_the_limits(capsys):
    (code,), (output,) = (blocks("docs/integrity.md", kind) for kind in ("python", "text"))
    names = {}
    exec(code, names)
    assert capsys.readouterr().out.splitlines()[0] == output.splitlines()[0]
    assert names["result"].meets_requirement
