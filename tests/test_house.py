"""The tree's own rules: imports run one way, and the package works away from the checkout."""

import ast
import graphlib
import os
import subprocess
import sys
import tomllib
import zipfile

import pytest

import gpusplit
from gpusplit.model.errors import import_extra
from tests.oracle import ROOT

# Each may import only those before it. The computing packages never read files or arguments.
COMPUTING = ["core", "algorithms", "backends", "estimators"]
LAYERS = ["model", "io", *COMPUTING, "studies", "cli"]
APART = {(part, "io") for part in COMPUTING}


def imports():
    found = {}
    for path in (ROOT / "gpusplit").rglob("*.py"):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        found[name] = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("gpusplit"):
                for alias in node.names:
                    inner = ROOT.joinpath(*node.module.split("."), alias.name)
                    is_module = inner.is_dir() or inner.with_suffix(".py").is_file()
                    found[name].add(f"{node.module}.{alias.name}" if is_module else node.module)
    return {name: used for name, used in found.items() if name not in ("gpusplit", "gpusplit.__main__")}


def test_imports_run_one_way():
    for module, used in imports().items():
        for other in used:
            ours, theirs = module.split(".")[1], other.split(".")[1]
            assert LAYERS.index(theirs) <= LAYERS.index(ours) and (ours, theirs) not in APART, (
                f"{module} imports {other}"
            )
    assert list(graphlib.TopologicalSorter(imports()).static_order())


def test_the_package_holds_only_its_layers():
    entries = {path.name for path in (ROOT / "gpusplit").iterdir()} - {"__pycache__"}
    assert entries == {*LAYERS, "__init__.py", "__main__.py", "py.typed"}


def test_the_public_names_exist_and_are_documented():
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in gpusplit.__all__:
        assert getattr(gpusplit, name) and name in manual


@pytest.mark.parametrize("version", [12, 13])
def test_the_cuda_extras_name_the_compiler_and_its_headers(version):
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["optional-dependencies"]
    assert f"cuda-toolkit[cccl,cudart,nvrtc]=={version}.*" in extras[f"cuda{version}"]


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(gpusplit.InputError, match=r'pip install "\.\[plot\]"'):
        import_extra("matplotlib.figure", "plot", "plot")


def test_the_wheel_runs_elsewhere_without_extras_a_compiler_or_a_writable_cache(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {"gpusplit/py.typed", "gpusplit/kernels/splitting.cu"} <= set(wheel.namelist())
        assert {name.split("/")[0].split("-")[0] for name in wheel.namelist()} == {"gpusplit"}
        wheel.extractall(tmp_path / "site")
    # A file where each cache folder would go stops even a superuser from writing it.
    for folder in [path for path in (tmp_path / "site").rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()
    blocked = str(tmp_path / "site" / "gpusplit" / "py.typed")
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONPATH": str(tmp_path / "site"), "PATH": "", "HOME": blocked, "XDG_CACHE_HOME": blocked}
    del environment["GPUSPLIT_INTERPRET"]
    code = """if True:
        import sys
        sys.modules.update(dict.fromkeys(["cupy", "distributed", "matplotlib", "openpyxl", "pandas"]))
        import gpusplit
        from gpusplit.algorithms.fixed_effort.tables import VARIANTS
        from gpusplit.backends.cuda.cupy import kernel_source
        assert "site" in gpusplit.__file__ and "#include" not in kernel_source(VARIANTS[0])
        print(gpusplit.estimate("lattice4").unreliability)
        gpusplit.inspect("lattice4")  # which compiles at once
    """
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == pytest.approx(2.985984e-9, rel=0.01, abs=0)
