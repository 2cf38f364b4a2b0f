"""Runs the manual's snippets. A `text` block that follows one is its expected output.

The Rust snippet is a doctest, and the README's shell commands are the ones that run this test.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PREFIX = ROOT / "build" / "prefix"


def snippets(*languages, pages=PAGES):
    pattern = rf"^```({'|'.join(languages)})\n(.*?)^```\n(?:\n```text\n(.*?)^```)?"
    return [found for page in pages for found in re.findall(pattern, page.read_text(), re.S | re.M)]


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def library():
    """The folder of the library, installed as the manual says."""
    if not shutil.which("pkg-config"):
        pytest.skip("the manual's install needs pkg-config")
    [(_, script, _)] = snippets("sh", pages=[ROOT / "docs" / "c-and-cpp.md"])
    assert "vehicles 7 and 8" in run("bash", "-ec", script, cwd=ROOT)
    return next(PREFIX.rglob("librcp.a")).parent


@pytest.mark.parametrize(("language", "code", "expected"), snippets("c", "cpp"))
def test_c_and_cpp(library, tmp_path, language, code, expected):
    compiler, standard = ("cc", "c99") if language == "c" else ("c++", "c++17")
    if not shutil.which(compiler):
        pytest.skip(f"there is no {compiler}")
    (tmp_path / f"main.{language}").write_text(code)
    flags = f"-std={standard}", "-Wall", "-Wextra", "-Werror", f"-I{PREFIX}/include"
    link = f"-L{library}", f"-Wl,-rpath,{library}", "-lrcp"
    run(compiler, *flags, f"main.{language}", *link, cwd=tmp_path)
    assert run("./a.out", cwd=tmp_path) == expected


def test_cmake(library, tmp_path):
    [(_, project, _)], (_, code, expected) = snippets("cmake"), snippets("c")[0]
    (tmp_path / "CMakeLists.txt").write_text(project)
    (tmp_path / "main.c").write_text(code)
    run("cmake", ".", f"-DCMAKE_PREFIX_PATH={PREFIX}", cwd=tmp_path)
    run("cmake", "--build", ".", cwd=tmp_path)
    assert run("./app", cwd=tmp_path) == expected


@pytest.mark.parametrize(("_", "code", "expected"), snippets("python"))
def test_python(tmp_path, _, code, expected):
    assert run(sys.executable, "-c", code, cwd=tmp_path) == expected


def anchors(page):
    """The anchors that GitHub gives to the headings of a page."""
    prose = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.S | re.M)
    headings = re.findall(r"^#+ (.*)", prose, re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def exists(folder, reference, page=None):
    """Whether a path leads from `folder` to a file, and to a heading there if it has an anchor."""
    path, _, anchor = reference.partition("#")
    target = folder / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", PAGES, ids=os.path.basename)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text())
    assert [link for link in links if not exists(page.parent, link, page)] == []


def test_every_reference_to_the_manual_leads_somewhere():
    folders = ".ci", "benches", "c_tests", "cmake", "docs", "examples", "include", "python", "src"
    files = [
        *ROOT.iterdir(),
        *(f for name in (*folders, "tests") for f in (ROOT / name).rglob("*")),
    ]
    references = {
        (str(file.relative_to(ROOT)), reference.decode())
        for file in files
        if file.is_file() and not {"__pycache__", "_native"} & set(file.parts)
        for reference in re.findall(rb"\bdocs/[\w-]+\.md(?:#[\w-]+)?", file.read_bytes())
    }
    assert any(file.endswith(".rs") for file, _ in references)
    assert [(file, target) for file, target in references if not exists(ROOT, target)] == []
