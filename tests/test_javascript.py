"""The checks of the pages' JavaScript find real mistakes."""

import os
import shutil
import subprocess
import sys

import pytest

import tasks

MISTAKES = {
    'import { setTxet } from "./dom.js";': "setTxet",
    'import "./dmo.js";': "dmo.js",
    "export const a = nowhere + 1;": "nowhere",
    'import { setText } from "./dom.js"; setText(1, 2, 3);': "Expected 0-2 arguments, but got 3",
    'import { $ } from "./dom.js"; $();': "Expected 1 arguments, but got 0",
    'import { watch } from "../operator/service.js"; watch((status) => status.drfit);': "drfit",
    'import { command } from "../operator/service.js"; command("PUT", "/api/modle");': "modle",
    'import { get } from "../review/service.js"; get("voice").then((v) => v.rate);': "'rate'",
}


@pytest.mark.slow
def test_a_misspelt_import_name_key_or_address_and_a_wrong_argument_count_fail(tmp_path):
    tools = tasks.ROOT / "node_modules" / ".bin"
    if not tools.is_dir():
        fail = pytest.fail if os.environ.get("CRICO_REQUIRE_ALL") else pytest.skip
        fail("`python tasks.py check` has not installed the JavaScript tools")
    for name in ("package.json", "jsconfig.json", "biome.jsonc"):
        shutil.copy(tasks.ROOT / name, tmp_path)
    shutil.copytree(tasks.ROOT / "service/web/static", static := tmp_path / "service/web/static")
    generator = (tasks.ROOT / "tools/api_types.mjs").as_uri()  # it stays beside its libraries
    (tmp_path / "tools").mkdir()
    (tmp_path / "tools/api_types.mjs").write_text(f'import "{generator}";')
    for number, text in enumerate(MISTAKES):
        (static / f"shared/mistake{number}.js").write_text(text)

    def complaints(script):
        folders = (str(tools), os.path.dirname(sys.executable), os.environ["PATH"])
        environment = os.environ | {"PATH": os.pathsep.join(folders)}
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
