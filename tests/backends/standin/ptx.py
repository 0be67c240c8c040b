"""From PTX to C, for warps.h to run. Only the instructions that the kernels use are known; any other raises."""

import ctypes
import hashlib
import itertools
import os
import re
import subprocess
from pathlib import Path
from typing import NamedTuple

import networkx as nx

HEADER = Path(__file__).with_name("warps.h")
SPECIAL = {
    "%tid.x": "(warp->first_thread + lane)",
    "%ntid.x": "block_threads",
    "%ctaid.x": "block_index",
    "%nctaid.x": "grid_blocks",
}
OPERATORS = {"add": "+", "sub": "-", "mul": "*", "and": "&", "or": "|", "xor": "^"}
COMPARISONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
COMPARISONS |= {"lo": "<", "ls": "<=", "hi": ">", "hs": ">="}
NEGATED_COMPARISONS = {"geu": "<", "gtu": "<=", "leu": ">", "ltu": ">=", "neu": "=="}
JUMPS = ("bra", "ret", "exit", "trap")


class Instruction(NamedTuple):
    guard: str | None
    words: list[str]
    operands: list[str]

    @property
    def is_barrier(self):
        return self.words[0] in ("bar", "barrier") and "warp" not in self.words


def bits(kind):
    return 8 if kind == "pred" else int(kind[1:])


def c_type(kind):
    return "double" if kind == "f64" else f"{'int' if kind[0] == 's' else 'uint'}{bits(kind)}_t"


def unscoped(body):
    """Registers that are declared inside braces hide those outside, so they get names of their own."""

    def renamed(scope):
        text = scope[1]
        for name in re.findall(r"\.reg\s+\.\w+\s+%?(\w+);", text):
            text = re.sub(rf"%?\b{name}\b", f"%{name}_inner", text)
        return text

    return re.sub(r"\{(\s*\.reg[^{}]*)\}", renamed, body).replace("\t{\n", "\n").replace("\t}\n", "\n")


def basic_blocks(body):
    """The blocks, and the number of the block that each label starts."""
    blocks, labels = [[]], {}
    for statement in map(str.strip, body.split(";")):
        while label := re.match(r"([$\w]+):\s*", statement):
            if blocks[-1]:
                blocks.append([])
            labels[label[1]], statement = len(blocks) - 1, statement[label.end() :]
        if not statement or statement[0] == ".":
            continue
        guard, name, operands = re.fullmatch(r"(?:@(!?%\w+)\s+)?([\w.:]+)\s*(.*)", statement, re.S).groups()
        instruction = Instruction(guard, name.split("."), [each.strip() for each in operands.split(",")])
        blocks[-1].append(instruction)
        if instruction.is_barrier:  # the result of its vote is known only when every warp has arrived
            blocks.append([Instruction(None, ["voted", "pred"], instruction.operands)] if "red" in name else [])
        elif instruction.words[0] in JUMPS:
            blocks.append([])
    return blocks, labels


def successors(blocks, labels):
    """For each block, where its jump leads, and where it goes without one. The last number is the exit."""
    found = {}
    for number, block in enumerate(blocks):
        found[number] = [number + 1]
        if block and block[-1].words[0] in JUMPS:
            target = labels[block[-1].operands[0]] if block[-1].words[0] == "bra" else len(blocks)
            found[number] = [target, number + 1] if block[-1].guard else [target]
    return found


def schedule(following):
    """An order in which each loop is contiguous, and ends with an extra block that its backward jumps lead to."""
    graph = nx.DiGraph(following)
    graph, order, backward = graph.subgraph(nx.descendants(graph, 0) | {0}), [], {}

    def place(part):
        condensed = nx.condensation(part)
        members = nx.get_node_attributes(condensed, "members")
        for component in nx.lexicographical_topological_sort(condensed, key=lambda each: min(members[each])):
            loop = members[component]
            if len(loop) == 1 and not part.has_edge(*loop, *loop):
                order.extend(loop)
                continue
            entry = min(block for block in loop if set(graph.predecessors(block)) - loop)
            inside = part.subgraph(loop).copy()
            for block in list(inside.predecessors(entry)):
                inside.remove_edge(block, entry)
                backward[block, entry] = ("repeat", entry)
            place(inside)
            order.append(("repeat", entry))

    place(graph)
    order.remove(len(following))
    return order, backward


class Translator:
    def __init__(self, ptx):
        ptx = re.sub(r"//.*", "", ptx)
        shared = re.findall(r"\.shared\s+\.align\s+\d+\s+\.b8\s+([\w$]+)\[(\d+)\]", ptx)
        assert len(shared) <= 1 and ".local" not in ptx
        self.shared_name, self.shared_bytes = shared[0] if shared else (None, 0)
        signature, body = ptx[ptx.index(".entry") :].split("{", 1)
        self.parameters = re.findall(r"\.param\s+\.\w+[^,\n]*?\s([\w$]+)\s*[,\n]", signature)
        self.blocks, self.labels = basic_blocks(unscoped(body[: body.rindex("}")]))
        self.registers = {}

    def register(self, name):
        return f"registers[{self.registers.setdefault(name, len(self.registers))}][lane]"

    def read(self, operand, kind):
        if operand.startswith("!"):
            return f"(!{self.read(operand[1:], kind)})"
        if operand[:2] in ("0d", "0D"):
            value = f"0x{operand[2:]}ull"
        elif re.match(r"-?\d", operand):
            value = operand.rstrip("U") + "ull"
        else:
            value = "0" if operand == self.shared_name else SPECIAL.get(operand) or self.register(operand)
        return {"f64": f"as_double({value})", "pred": f"({value} != 0)"}.get(kind, f"(({c_type(kind)}){value})")

    def write(self, operand, kind, value):
        stored = f"as_bits({value})" if kind == "f64" else f"(uint64_t)({c_type(kind)})({value})"
        return f"{self.register(operand)} = {stored};"

    def memory(self, words, operand):
        name, offset = re.fullmatch(r"\[([%\w$]+)(?:\+(-?\d+))?\]", operand).groups("0")
        if "param" in words:
            return f"*({c_type(words[-1])}*)((char*)parameters[{self.parameters.index(name)}] + {offset})"
        start = f"(uint64_t)shared + {self.read(name, 'u32')}" if "shared" in words else self.read(name, "u64")
        return f"*({c_type(words[-1])}*)checked({start} + {offset}ll, {bits(words[-1]) // 8})"

    def value(self, words, operands):
        """The type of an instruction's result, and a C expression for it."""
        name, kind = words[0], words[-1]
        if name in ("ld", "voted"):
            return kind, self.memory(words, operands[1]) if name == "ld" else "last_vote"
        a, b, c = (self.read(each, kind) for each in [*operands[1:], "0", "0"][:3])
        wide_a, wide_b, wide_c = (each if kind == "f64" else f"(uint64_t){each}" for each in (a, b, c))
        count, length = (self.read(each, "u32") for each in ["0", *operands][-2:])
        if name == "cvt":
            assert kind != "f64" or "rzi" in words
            return words[-2], a
        if name == "setp":
            assert len(words) == 3 and "|" not in operands[0]
            if words[1] in COMPARISONS:
                return "pred", f"{a} {COMPARISONS[words[1]]} {b}"
            return "pred", f"!({a} {NEGATED_COMPARISONS[words[1]]} {b})"
        if "wide" in words:
            double = f"{kind[0]}{2 * bits(kind)}"
            return double, f"{wide_a} * {wide_b} + {self.read(operands[3], double) if name == 'mad' else 0}"
        if name == "mul" and "hi" in words:
            return kind, f"(({'__int128' if kind[0] == 's' else 'unsigned __int128'}){a} * {b}) >> {bits(kind)}"
        if name in OPERATORS:
            assert "cc" not in words and "sat" not in words
            return kind, f"{wide_a} {OPERATORS[name]} {wide_b}"
        if name == "shr" and kind[0] == "s":
            return kind, f"(int64_t){a} >> ({length} > 63 ? 63 : {length})"
        if name == "clz" or words == ["bfind", "shiftamt", "u32"]:
            return "u32", f"{a} ? __builtin_clzll({a}) - {64 - bits(kind)} : {bits(kind) if name == 'clz' else -1}"
        field = f"((1ull << {length}) - 1)"
        return kind, {
            "mov": a,
            "cvta": f"(uint64_t)shared + {a}" if words[1] == "shared" else a,
            "fma": f"fma({a}, {b}, {c})",
            "mad": f"{wide_a} * {wide_b} + {wide_c}",
            "div": f"{a} / {b}" if kind == "f64" else f"{b} ? {a} / {b} : -1",
            "rem": f"{b} ? {a} % {b} : -1",
            "min": f"{a} < {b} ? {a} : {b}",
            "max": f"{a} > {b} ? {a} : {b}",
            "neg": f"-{wide_a}",
            "abs": f"{a} < 0 ? -{wide_a} : {wide_a}",
            "not": f"!{a}" if kind == "pred" else f"~{a}",
            "shl": f"{length} >= {bits(kind)} ? 0 : {wide_a} << {length}",
            "shr": f"{length} >= {bits(kind)} ? 0 : {wide_a} >> {length}",
            "selp": f"{self.read(operands[-1], 'pred')} ? {a} : {b}",
            "bfi": f"({wide_b} & ~({field} << {count})) | ({wide_a} & {field}) << {count}",
            **({"bfe": f"({wide_a} >> {count}) & {field}"} if kind[0] == "u" else {}),
            **({"brev": f"reversed({a})"} if kind == "b32" else {}),
        }[name]

    def statement(self, instruction, position):
        guard, words, operands = instruction
        if words[0] in JUMPS:
            return 'require(0, "a trap");' if words[0] == "trap" else ""
        if words[0] in ("vote", "bar", "barrier"):
            assert not guard and (words[0] != "vote" or "ballot" in words) and ("red" not in words or "or" in words)
            code = 'require(mask == ~0u, "a vote or barrier that some lanes skip");'
            if "ballot" in words:
                code += f"bits = 0; EACH_LANE bits |= (uint32_t){self.read(operands[1], 'pred')} << lane;"
                code += f"EACH_LANE {self.write(operands[0], 'b32', 'bits')}"
            if "red" in words:
                code += f"EACH_LANE any_vote |= {self.read(operands[2], 'pred')};"
            return code + f"warp->barrier = {position};" * instruction.is_barrier
        if words[0] == "st":
            code = f"{self.memory(words, operands[0])} = {self.read(operands[1], words[-1])};"
        else:
            code = self.write(operands[0], *self.value(words, operands))
        code = f"EACH_LANE if ({self.read(guard, 'pred') if guard else 1}) {code}"
        return code + "count_sectors();" * (words[0] in ("ld", "st") and "param" not in words)

    def source(self):
        following = successors(self.blocks, self.labels)
        order, backward = schedule(following)
        position = dict(zip([*order, len(self.blocks)], itertools.count()))
        lines = []
        for number in order:
            lines.append(f"case {position[number]}:")
            if isinstance(number, tuple):
                lines.append(f"go({position[number[1]]}, mask); break;")
                continue
            block = self.blocks[number]
            lines += [self.statement(instruction, position[number]) for instruction in block]
            cost = sum(words[0] not in ("cvta", "mov", "voted") and "param" not in words for _, words, _ in block)
            lines.append(f"counts[INSTRUCTIONS] += {cost}; counts[ACTIVE_LANES] += {cost} * __builtin_popcount(mask);")
            taken, *other = (position[backward.get((number, each), each)] for each in following[number])
            if other:
                lines.append(f"bits = 0; EACH_LANE bits |= (uint32_t){self.read(block[-1].guard, 'pred')} << lane;")
            lines.append(f"go({taken}, bits); go({other[0]}, mask & ~bits);" if other else f"go({taken}, mask);")
            lines.append("break;")
        sizes = {"REGISTERS": len(self.registers), "BASIC_BLOCKS": len(order), "SHARED_BYTES": self.shared_bytes}
        return "\n".join(
            [
                *(f"#define {name} {size}" for name, size in sizes.items()),
                HEADER.read_text(encoding="utf-8"),
                "static void execute(int block, uint32_t mask) {",
                "register uint64_t (*registers)[32] = warp->registers; uint32_t bits; switch (block) {",
                *lines,
                "}}",
            ]
        )


def build(ptx, folder):
    source = Translator(ptx).source()
    library = folder / f"{hashlib.sha256(source.encode()).hexdigest()[:20]}.so"
    if not library.exists():
        flags = ["-O0", "-w", "-ffp-contract=off", "-fno-strict-aliasing", "-fwrapv", "-shared", "-fPIC"]
        unfinished = library.with_suffix(f".{os.getpid()}")
        subprocess.run(["gcc", *flags, "-x", "c", "-", "-o", unfinished, "-lm"], input=source, text=True, check=True)
        unfinished.replace(library)
    loaded = ctypes.CDLL(str(library))
    loaded.launch.argtypes = [ctypes.c_void_p, ctypes.c_uint, ctypes.c_uint, ctypes.c_void_p]
    return loaded
