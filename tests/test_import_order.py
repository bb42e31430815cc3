"""The code is filed by topic, and a topic builds only on those before it."""

import ast
from collections import Counter
from pathlib import Path

import hybridasm

PACKAGE = Path(hybridasm.__file__).parent
ORDER = """
runtime arrays sequence formats reads parts options parameters settings mapping assembly graph kmers edits species
scaffold mdbg dbg polish hybrid strains genes binning check report output_data result loading sample pipeline
stages part_jobs plan_parts plan runner studies __init__ mock cli __main__
""".split()  # noqa: SIM905
SOURCES = {path: ast.parse(path.read_text()) for path in PACKAGE.rglob("*.py")}


def imported_topics(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module == "hybridasm":
            yield from (alias.name for alias in node.names if alias.name in ORDER)
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("hybridasm."):
            yield node.module.split(".")[1]


def test_a_topic_imports_only_those_before_it():
    upward = [
        (path.relative_to(PACKAGE), topic)
        for path, tree in SOURCES.items()
        for topic in imported_topics(tree)
        if ORDER.index(topic) > ORDER.index(path.relative_to(PACKAGE).parts[0].removesuffix(".py"))
    ]
    assert not upward


def test_no_class_name_has_two_meanings():
    names = Counter(
        node.name.lstrip("_") for tree in SOURCES.values() for node in tree.body if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []
