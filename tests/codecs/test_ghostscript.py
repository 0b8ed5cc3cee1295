import os
from pathlib import Path

from embedkit.codecs.eps import ghostscript
from tests.processes import WINDOWS, tree

PROGRAM = "gswin64c.exe" if WINDOWS else "gs"


def test_only_a_program_in_a_folder_that_the_path_spells_out_is_found(tmp_path, monkeypatch):
    names = [PROGRAM, "gs.bat", f"near/{PROGRAM}", "scripts/gs.bat", f"bin/{PROGRAM}"]
    monkeypatch.chdir(tree(tmp_path, dict.fromkeys(names, b"")))
    for name in names:
        os.chmod(name, 0o755)
    monkeypatch.setenv("PROGRAMFILES", str(tmp_path))
    folders = ["", ".", "near", str(tmp_path / "scripts")]
    monkeypatch.setenv("PATH", os.pathsep.join(folders))
    assert ghostscript.find() is None
    monkeypatch.setenv("PATH", os.pathsep.join([*folders, str(tmp_path / "bin")]))
    assert Path(ghostscript.find()) == tmp_path / "bin" / PROGRAM
