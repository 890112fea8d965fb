"""The docs' examples run, and their links lead somewhere.

On each page, in order and in one scratch folder: a block whose first line is `# NAME.toml` or
`# NAME.py` becomes that file; a whole config must build; `python` blocks run; and so does each
`$ streamsmooth ...` line of a `console` block. Commands in `sh` blocks need a broker or the
reader's own files, so only their options are checked.
"""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from streamsmooth import Config
from streamsmooth.engine.describe import describe

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
WITH_EXAMPLES = [
    page for page in PAGES if re.search("```(python|toml|console|sh)", page.read_text())
]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    for folder in ("replay_data", "plugins", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, text in BLOCK.findall(page.read_text()):
        if named := re.match(r"# ([\w-]+\.(toml|py))\n", text):
            Path(named[1]).write_text(text)
        if language == "toml" and {"model", "sensors", "outputs"} <= tomllib.loads(text).keys():
            assert describe(Config.from_toml(text, page.name))
        elif language == "python" and not named:
            exec(compile(text, str(page), "exec"), namespace)
        elif language in ("console", "sh"):
            for command in re.findall(r"^(?:\$ )?(streamsmooth .*)", text, re.MULTILINE):
                arguments = [sys.executable, "-m", *shlex.split(command, comments=True)]
                arguments += ["--help"] if language == "sh" else []
                done = subprocess.run(arguments, capture_output=True, text=True)
                assert done.returncode == 0, done.stderr


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", BLOCK.sub("", page.read_text())):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
