"""Importing this puts the stand-in in CUDA's place. It starts the process again to do so: import it first.

python -m tests.backends.standin.device estimate lattice4 --method splitting --replications 2 --backend cupy
"""

import ctypes
import hashlib
import importlib.util
import json
import os
import re
import subprocess
import sys
import tempfile
import traceback
from pathlib import Path

from tests.backends.standin import ptx

SOURCE = Path(__file__).with_name("driver.c").read_text(encoding="utf-8")
CACHE = Path(tempfile.gettempdir(), f"gpusplit-standin-{hashlib.sha256(SOURCE.encode()).hexdigest()[:10]}")
LIBRARY = CACHE / "libcuda.so.1"
NOT_SUPPORTED, LAUNCH_FAILED = 801, 719


def build_driver():
    """Every call that driver.c lacks refuses."""
    CACHE.mkdir(exist_ok=True)
    header = next(Path(sys.prefix).glob("lib/*/site-packages/nvidia/*/include/cuda.h")).read_text(encoding="utf-8")
    lacking = set(re.findall(r"CUDAAPI\s+(cu\w+)\s*\(", header)) - set(re.findall(r"^int (cu\w+)\(", SOURCE, re.M))
    refusals = "".join(f"int {name}() {{ return {NOT_SUPPORTED}; }}\n" for name in sorted(lacking) if "_v" not in name)
    unfinished = CACHE / str(os.getpid())
    command = ["gcc", "-O1", "-w", "-shared", "-fPIC", "-Wl,-soname,libcuda.so.1", "-x", "c", "-", "-o", unfinished]
    subprocess.run([*command, "-ldl"], input=SOURCE + refusals, text=True, check=True)
    unfinished.replace(LIBRARY)


if os.environ.get("LD_LIBRARY_PATH") != str(CACHE):
    if not LIBRARY.exists():
        build_driver()
    variables = {"LD_LIBRARY_PATH": str(CACHE), "CUPY_CACHE_DIR": str(CACHE / "cupy"), "CUPY_COMPILE_WITH_PTX": "1"}
    os.execve(sys.executable, sys.orig_argv, os.environ | variables)

driver = ctypes.CDLL(str(LIBRARY), ctypes.RTLD_GLOBAL)
images, launches, counts = [], [], (ctypes.c_uint64 * 3)()
hooks = {"before_launch": lambda: 0}  # return a CUDA error code, such as 702, to fail the launch


def variable(name):
    """mock_total and mock_other (bytes that another process holds) may be set; the others are counters."""
    return ctypes.c_size_t.in_dll(driver, name)


def address(function):
    return ctypes.cast(function, ctypes.c_void_p).value


def numba_ptx():
    """numba-cuda hands the driver machine code, so its PTX is taken from the kernel that is being launched."""
    frame = sys._getframe()
    while not (frame.f_code.co_name == "launch" and hasattr(frame.f_locals.get("self"), "_codelibrary")):
        frame = frame.f_back
    library = frame.f_locals["self"]._codelibrary
    return library.get_lto_ptx() if library._lto else library.get_asm_str()


@ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p)
def load(image):
    images.append({"ptx": None if ctypes.string_at(image, 4) == b"\x7fELF" else ctypes.string_at(image).decode()})
    return len(images)


@ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_uint, ctypes.c_uint, ctypes.c_void_p)
def launch(function, grid, block, parameters):
    try:
        if code := hooks["before_launch"]():
            return code
        image = images[function - 1]
        launches.append(grid * block)
        if "library" not in image:
            image["library"] = ptx.build(image["ptx"] or numba_ptx(), CACHE)
            ctypes.c_void_p.in_dll(image["library"], "is_allocated").value = address(driver.mock_valid)
        image["library"].launch(parameters, grid, block, counts)
        return 0
    except BaseException:
        traceback.print_exc()
        return LAUNCH_FAILED


def redirect_cupy():
    """CuPy links the CUDA runtime statically: point its entry points at the stand-in, in this process only."""
    packages = Path(importlib.util.find_spec("cupy").origin).parents[1]
    path = next(packages.glob("cupy_backends/cuda/api/runtime.*.so")).resolve()
    runtime, libc = ctypes.CDLL(str(path)), ctypes.CDLL(None)
    mapped = [line for line in Path("/proc/self/maps").read_text().splitlines() if line.endswith(str(path))]
    base = min(int(line.split("-")[0], 16) for line in mapped)
    libc.mprotect.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int]
    for words in map(str.split, subprocess.check_output(["nm", path], text=True).splitlines()):
        if len(words) == 3 and words[1] == "t" and hasattr(driver, "m_" + words[2]):
            entry, target = base + int(words[0], 16), address(getattr(driver, "m_" + words[2]))
            assert libc.mprotect(entry & ~4095, 8192, 7) == 0
            ctypes.memmove(entry, b"\x48\xb8" + target.to_bytes(8, "little") + b"\xff\xe0", 12)  # mov rax; jmp rax
    return runtime


variable("mock_load").value, variable("mock_launch").value = address(load), address(launch)
cupy_runtime = redirect_cupy()


def reset_counts():
    counts[:], launches[:] = [0] * len(counts), []
    variable("mock_h2d").value = variable("mock_d2h").value = 0


def totals():
    instructions, active_lanes, sectors = counts
    return {
        "launches": len(launches),
        "launches_under_1024_threads": sum(threads < 1024 for threads in launches),
        "warp_instructions": instructions,
        "lanes_of_32": round(active_lanes / max(1, instructions), 1),
        "bytes_requested": 32 * sectors,
        "bytes_up": variable("mock_h2d").value,
        "bytes_down": variable("mock_d2h").value,
    }


if __name__ == "__main__":
    from gpusplit.cli.main import main

    try:
        sys.exit(main(sys.argv[1:]))
    finally:
        print("stand-in:", json.dumps(totals()), file=sys.stderr)
