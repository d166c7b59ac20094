"""A message names the Python keyword, and the command shows that keyword's flag."""

import ast
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pta_surrogate as ps
from pta_surrogate._util.display import Table, as_html, as_text
from pta_surrogate._util.flags import FLAGS, find_keywords, keywords_as_flags, showing_flags
from pta_surrogate.report.layout import Page
from tests import toy
from tests.compatibility import interface

PACKAGE = Path(ps.__file__).parent
FLAG = re.compile(r"(?<![\w-])(--[a-z][a-z-]+|-[moq])\b")
WHOLE_COMMAND = re.compile(r"(\b(pta-surrogate|pip|python) [a-z-]+|``[a-z]+)( [^\s`]*[^\s`.,;])*")
STORED_TEXT_PREFIX = "_STORED_"
"""A constant of this name is text that old files hold. It is matched, and never shown."""


def is_stored_text(statement):
    if not isinstance(statement, ast.Assign):
        return False
    return ast.unparse(statement.targets[0]).startswith(STORED_TEXT_PREFIX)


def strings_in(path):
    """Yield each string's line, its text with X for each value, and whether it is a docstring."""
    statements = ast.parse(path.read_text("utf-8")).body
    nodes = [node for top in statements if not is_stored_text(top) for node in ast.walk(top)]
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    pieces = {piece for node in nodes if isinstance(node, ast.JoinedStr) for piece in node.values}
    for node in nodes:
        if isinstance(node, ast.JoinedStr):
            text = "".join(p.value if isinstance(p, ast.Constant) else "X" for p in node.values)
            yield node.lineno, text, False
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in pieces:
            yield node.lineno, node.value, node in docstrings


def flags_in(text):
    return FLAG.findall(WHOLE_COMMAND.sub("", text))


@pytest.fixture(scope="module")
def strings():
    """Every string of the package, but for those of the table of flags itself."""
    paths = set(PACKAGE.rglob("*.py")) - {PACKAGE / "_util/flags.py"}
    return [
        (f"{path.relative_to(PACKAGE)}:{line}", text, is_docstring)
        for path in sorted(paths)
        for line, text, is_docstring in strings_in(path)
    ]


@pytest.fixture(scope="module")
def arguments():
    """The arguments of each public function, class and method, under its last name."""
    found = {}
    for name, description in interface.describe_names().items():
        names = {argument["name"] for argument in description.get("arguments", ())}
        found.setdefault(name.rpartition(".")[2], set()).update(names)
    return found


def is_an_argument(arguments, function, keyword):
    if function:
        return keyword in arguments.get(function.rpartition(".")[2], ())
    return any(keyword in names for names in arguments.values())


def test_the_library_names_no_flag(strings):
    outside = [entry for entry in strings if not entry[0].startswith("cli/")]
    assert [(place, flags_in(text)) for place, text, _ in outside if flags_in(text)] == []


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("Give T with --tspan.", ["--tspan"]),
        ("Add one with -m.", ["-m"]),
        ("Run pta-surrogate fit CHAIN --bins 3 -o FILE. Then give --verify.", ["--verify"]),
        ("As ``compare --json`` writes it, with ``--seed``.", ["--seed"]),
        ("A log10-median -- or a line style such as -.", []),
    ],
)
def test_the_search_finds_flags_outside_whole_commands(text, flags):
    assert flags_in(text) == flags


def test_every_keyword_in_a_message_is_a_real_argument(strings, arguments):
    keywords = [
        (place, match)
        for place, text, is_docstring in strings
        for match in find_keywords(text)
        if not is_docstring and match["keyword"] != "X"
    ]
    assert len(keywords) > 50
    unknown = [
        (place, match[0])
        for place, match in keywords
        if not is_an_argument(arguments, match["function"], match["keyword"])
    ]
    assert unknown == []

    # No flag can be typed for these values.
    shown = [(place, keywords_as_flags(match[0])) for place, match in keywords]
    assert [entry for entry in shown if re.fullmatch(r"-\S+ (False|None)", entry[1])] == []


def test_the_table_joins_real_arguments_to_real_flags(arguments):
    real_flags = {name.rpartition(" ")[2] for name in interface.describe_commands()}
    assert set(FLAGS.values()) - real_flags == set()
    for key in FLAGS:
        function, _, keyword = key.rpartition(".")
        assert is_an_argument(arguments, function, keyword), key


def test_a_keyword_that_has_a_flag_is_in_the_table(strings):
    real_flags = {name.rpartition(" ")[2] for name in interface.describe_commands()}
    missing = [
        (place, match[0])
        for place, text, is_docstring in strings
        for match in find_keywords(text)
        if not is_docstring
        and not match["function"]
        and match["keyword"] not in FLAGS
        and f"--{match['keyword'].replace('_', '-')}" in real_flags
    ]
    assert missing == []


@pytest.mark.parametrize(
    ("written", "typed"),
    [
        ("Give `pulsars=`, or `verify=True`.", "Give --pulsars, or --verify."),
        ('`tspan="16.03yr"`', "--tspan 16.03yr"),
        ("`rho_prior=(-10, -4)`", "--rho-prior -10 -4"),
        ("`read_hypermodel(burn=)` and `burn=0.1`", "--against-burn and --burn 0.1"),
        ("`read_hypermodel(indices=[1, None, 0])`", "--against-models 1,-,0"),
        ('`harmonic=["A", None]`', "--harmonic A --harmonic -"),
        ('`models=["none", "turnover(kappa=1,beta=2)"]`', "-m none -m 'turnover(kappa=1,beta=2)'"),
        ("`keep_going=True` has no flag", "`keep_going=True` has no flag"),
        ("runs/`seed=1`/chain.txt needs `tspan=`.", "runs/`seed=1`/chain.txt needs --tspan."),
        ("a`bins=3.txt needs `tspan=`.", "a`bins=3.txt needs --tspan."),
        ("powerlaw(gamma=4) and seed=3", "powerlaw(gamma=4) and seed=3"),
    ],
)
def test_a_keyword_becomes_what_is_typed(written, typed):
    assert keywords_as_flags(written) == typed


def test_a_table_is_padded_after_its_keywords_are_replaced():
    table = Table("Title", ["source", "value"], [["`verify=True`", "1"], ["the run", "2"]])
    with showing_flags():
        assert as_text([table]).splitlines()[3:] == ["  --verify   1", "  the run    2"]
    assert "  `verify=True`   1" in as_text([table])
    assert as_html(['<b> or `tspan="1yr"`']) == (
        "<p>&lt;b&gt; or <code>tspan=&quot;1yr&quot;</code></p>"
    )


def test_one_error_names_the_keyword_in_python_and_the_flag_in_the_command(command, samples):
    np.savetxt("run.txt", samples, header=" ".join(toy.columns(samples)))
    with pytest.raises(ps.SurrogateError, match="`tspan=") as raised:
        ps.compare(ps.read_chain("run.txt"), "powerlaw")
    assert "--" not in str(raised.value)
    error = command("compare run.txt -m powerlaw")[2]
    assert "--tspan" in error
    assert "`" not in error


def test_a_path_that_looks_like_a_keyword_is_kept_in_the_output_and_the_json(command, samples):
    name = "a `bins=3` run.txt"
    np.savetxt(name, samples, header=" ".join(toy.columns(samples)))
    status, out, _ = command(["inspect", name, "--burn", "0.1", "--json", "out.json"])
    written = json.dumps(json.loads(Path("out.json").read_text()))
    assert status == 0
    for text in (out, written):
        assert name in text
        assert "given by --burn" in text


def test_a_model_name_that_looks_like_a_keyword_is_kept(command):
    Path("s.toml").write_text("chain = 'run.txt'\nmodels = ['`seed=1`', '`seed=1`']")
    assert "The model `seed=1` is listed twice" in command("compare s.toml")[2]


@pytest.mark.parametrize(
    ("line", "shown"),
    [(None, "Give <code>pulsars=</code>."), ("pta-surrogate compare toy.h5", "Give --pulsars.")],
)
def test_a_report_names_flags_only_if_a_command_made_its_result(stored, tmp_path, line, shown):
    page = Page(
        title="",
        answer="`seed=1` is favoured.",
        data_summary="",
        main_table=Table("", ["advice"], [["Give `pulsars=`."]]),
        table_guide="",
        warnings=["Give `pulsars=`."],
        figures=[],
        detail_tables=[],
        python_call="",
        settings={},
        provenance=replace(stored.provenance, command=line),
        user_names=["`seed=1`"],
    )
    page.write(tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text("utf-8")
    assert html.count(shown) == 2
    assert "`seed=1` is favoured." in html
