"""The hot loops of lockstep are vector code: here, with AVX-512 and on AArch64. LLVM can silently go lane by lane."""

import platform
import re

import llvmlite.binding as llvm
import numba
import numpy as np
import pytest

from gpusplit.algorithms.fixed_effort.lockstep import guide, paths, repair, search, transpose
from gpusplit.algorithms.fixed_effort.lockstep.block import make_block
from gpusplit.algorithms.fixed_effort.planning import Plan, Splitter
from gpusplit.backends.cuda.self_check import tiny_problem
from gpusplit.backends.host.cpu import CpuBackend
from gpusplit.core.jit.vectors import LANES, item, set_item
from gpusplit.core.montecarlo.run import Run
from gpusplit.model.settings import Settings

TARGETS = {
    "this machine": (llvm.get_process_triple(), llvm.get_host_cpu_name()),
    "AVX-512": ("x86_64-unknown-linux-gnu", "icelake-server"),
    "AArch64": ("aarch64-unknown-linux-gnu", "neoverse-n1"),
}
VECTOR = {"x86_64": r"%[xyz]mm\d", "aarch64": r"\bv\d+\.\d+[bhsd]|\bq\d+"}
ONE_LANE = {"x86_64": r"\bv?p(?:extr|insr)[bwd]", "aarch64": r"\bv\d+\.[bhs] ?\}?\[\d+\]"}


def sweep(constants, block):
    search.grow_trees(constants.sweep, block.room, 0, block.near, block.tree, 1)


def repairs(constants, block):
    repair.renew_capacities(constants, block, 1, 0, np.uint64(block.rows))


def pushes(constants, block):
    paths._fill_paths(block, len(constants.sweep), block.rows, 0)


def weights(constants, block):
    guide._weigh_group(constants, block, 0, 0, 0, block.rows)


def tiles(constants, block):
    transpose.gather_tile(block.words, 0, block.spare, block.offsets, 0)
    transpose.scatter_tile(block.words, block.rows, block.spare, block.offsets, 0)


def lane_by_lane(constants, block):
    """What the test must reject."""
    for lane in range(block.rows):
        set_item(block.spare, item(block.offsets, lane), item(block.words, item(block.starts, lane)))


def assembly(function, scale):
    """For each target, its architecture and the instructions of the function alone."""
    splitter = Splitter(tiny_problem(False, scale), Run(Settings()), CpuBackend(), guide=True)
    tables = splitter.simulator(Plan(np.ones(1), (1,)), "").tables
    signature = tuple(map(numba.typeof, (tables.constants, make_block(tables, 1))))
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    code = numba.njit(signature, **options)(function).inspect_llvm(signature)
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    for triple, cpu in TARGETS.values():
        machine, module = llvm.Target.from_triple(triple).create_target_machine(cpu), llvm.parse_assembly(code)
        module.triple, module.data_layout = triple, str(machine.target_data)
        own = re.search(rf"^\w*{function.__name__}\w*:.*?Lfunc_end", machine.emit_assembly(module), re.M | re.S)
        yield triple.split("-")[0], [line for line in own[0].splitlines() if re.match(r"\t[a-z]", line)]


def is_vector_code(architecture, lines):
    """Working on 32 lanes one by one, even once, takes 32 instructions that each move a lane."""
    vector, one_lane = (sum(bool(re.search(kind[architecture], line)) for line in lines) for kind in (VECTOR, ONE_LANE))
    return vector >= len(lines) / 10 and one_lane < LANES / 2


pytestmark = pytest.mark.skipif(platform.system() != "Linux", reason="it reads the assembly of Linux")


@pytest.mark.parametrize("scale", [1, 2**20], ids=["int8", "int32"])
@pytest.mark.parametrize("function", [sweep, repairs, pushes, weights, tiles])
def test_the_hot_loops_are_vector_code(function, scale):
    for architecture, lines in assembly(function, scale):
        assert is_vector_code(architecture, lines), architecture


def test_scalar_code_is_noticed():
    assert not any(is_vector_code(*each) for each in assembly(lane_by_lane, 1))
