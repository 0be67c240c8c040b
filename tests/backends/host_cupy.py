"""Stands in for the `cupy` module's device calls, and runs the kernel source on the host under ASan and UBSan."""

import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np

FLAGS = [
    "-std=c++17",
    "-O1",
    "-g",
    "-ffp-contract=off",
    "-Wall",
    "-Werror",
    "-Wno-unused-function",
    "-Wno-unknown-pragmas",
]
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
SANITIZERS += ["--param=asan-stack=0", "-fcf-protection=none"]  # neither can follow the fibres' stacks


class DeviceArray:
    """Offers only what the back end may use, with CuPy's own demands on the arguments."""

    def __init__(self, device, memory):
        self.device, self.memory, self.shape = device, memory, memory.shape

    def __getitem__(self, index):
        assert isinstance(index, slice)
        return DeviceArray(self.device, self.memory[index])

    def set(self, arr):
        assert (arr.dtype, arr.shape) == (self.memory.dtype, self.memory.shape) and self.memory.flags.c_contiguous
        self.device.log.append(("upload", arr.nbytes))
        self.memory[...] = arr

    def get(self):
        self.device.log.append(("download", self.memory.nbytes))
        return self.memory.copy()


class HostKernel:
    def __init__(self, device, code, name, options):
        assert name in ("advance", "walk") and "--fmad=false" in options
        self.device, self.code, self.name = device, code, name

    def compile(self):
        if self.code not in self.device.processes:
            folder = self.device.folder / str(len(self.device.processes))
            folder.mkdir()
            (folder / "kernel.cu").write_text(self.code, encoding="utf-8")
            harness = Path(__file__).with_name("host_harness.cpp")
            subprocess.run(
                ["g++", *FLAGS, *SANITIZERS, f"-DKERNEL={self.name}", "-I", folder, harness, "-o", folder / "run"],
                check=True,
            )
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            self.device.processes[self.code] = subprocess.Popen([folder / "run"], **pipes)

    def __call__(self, grid, block, args):
        self.device.log.append(("launch", grid[0] * block[0]))
        process = self.device.processes[self.code]
        assert all(isinstance(each, DeviceArray | np.generic) for each in args), "CuPy would widen or reject it"
        memories = [each.memory if isinstance(each, DeviceArray) else np.array(each) for each in args]
        message = [np.array([*grid, *block, len(args)], np.int64).tobytes()]
        for memory in memories:
            assert memory.flags.c_contiguous, "CuPy ignores strides"
            header = [memory.ndim > 0, ord(memory.dtype.kind), memory.itemsize, memory.nbytes]
            message += [np.array(header, np.int64).tobytes(), memory.tobytes()]
        process.stdin.write(b"".join(message))
        process.stdin.flush()
        for memory in memories:
            reply = process.stdout.read(memory.nbytes)
            assert len(reply) == memory.nbytes, "the kernel stopped: see its standard error"
            memory[...] = np.frombuffer(reply, memory.dtype).reshape(memory.shape)


class HostCupy:
    def __init__(self, folder):
        self.folder, self.processes, self.log, self.free = folder, {}, [], 2**24
        self.cuda = SimpleNamespace(runtime=SimpleNamespace(memGetInfo=lambda: (self.free, 2**30)))

    def get_default_memory_pool(self):
        return SimpleNamespace(free_bytes=lambda: 0, free_all_blocks=lambda: None)

    def asarray(self, a):
        self.log.append(("allocate", a.nbytes))
        return DeviceArray(self, a.copy(order="K"))

    def empty(self, shape, dtype):
        memory = np.empty(shape, dtype)
        memory.view(np.uint8)[...] = 0xA5  # device memory is not zeroed either
        self.log.append(("allocate", memory.nbytes))
        return DeviceArray(self, memory)

    def RawKernel(self, code, name, options):
        return HostKernel(self, code, name, options)

    def close(self):
        for process in self.processes.values():
            process.communicate()
