"""The checks of the pages' JavaScript find real mistakes."""

import os
import shutil
import subprocess

import pytest

import tasks

MISTAKES = {
    'import { setTxet } from "./dom.js";': "setTxet",
    'import "./dmo.js";': "dmo.js",
    "export const a = nowhere + 1;": "nowhere",
    'import { setText } from "./dom.js"; setText(1, 2, 3);': "Expected 0-2 arguments, but got 3",
    'import { $ } from "./dom.js"; $();': "Expected 1 arguments, but got 0",
}


@pytest.mark.slow
def test_a_misspelt_import_an_undefined_name_and_a_wrong_argument_count_fail(tmp_path):
    tools = tasks.ROOT / "node_modules" / ".bin"
    if not tools.is_dir():
        fail = pytest.fail if os.environ.get("CRICO_REQUIRE_ALL") else pytest.skip
        fail("`python tasks.py check` has not installed the JavaScript tools")
    for name in ("package.json", "jsconfig.json", "biome.jsonc"):
        shutil.copy(tasks.ROOT / name, tmp_path)
    (shared := tmp_path / "service/web/static/shared").mkdir(parents=True)
    shutil.copy(tasks.ROOT / "service/web/static/shared/dom.js", shared)
    for number, text in enumerate(MISTAKES):
        (shared / f"mistake{number}.js").write_text(text)

    def complaints(script):
        environment = os.environ | {"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}"}
        command = [shutil.which("npm"), "run", "--silent", script]
        ran = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
        assert ran.returncode
        return (ran.stdout + ran.stderr).decode()

    of_types = complaints("types")
    assert [words for words in MISTAKES.values() if words not in of_types] == []
    assert "noUndeclaredVariables" in complaints("lint")


def test_without_npm_the_check_says_so_and_fails_only_in_ci(monkeypatch, capsys):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CRICO_REQUIRE_ALL", raising=False)
    tasks.check_javascript()
    assert "npm is missing" in capsys.readouterr().out
    monkeypatch.setenv("CRICO_REQUIRE_ALL", "1")
    with pytest.raises(SystemExit, match="npm is missing"):
        tasks.check_javascript()
