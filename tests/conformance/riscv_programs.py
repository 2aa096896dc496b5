"""Seeded random machine-mode programs. Each logs every result, and writes the log to `signature`.

The assembler encodes the instructions, so nothing here shares a table with the core.
"""

import random
import struct

ROUNDS = 24  # Enough for the core to translate the body to host code.
SCRATCH_BYTES = 3 * 4096
ENTRY = struct.Struct("<QQ")  # A value, then the item's number and fflags.


def words(text):
    return text.split()


REGISTER_OPS = words(
    "add sub sll slt sltu xor srl sra or and addw subw sllw srlw sraw "
    "mul mulh mulhsu mulhu div divu rem remu mulw divw divuw remw remuw"
)
BIT_OPS = words(
    "add.uw sh1add sh2add sh3add sh1add.uw sh2add.uw sh3add.uw andn orn xnor max maxu min minu "
    "rol rolw ror rorw bclr bext binv bset"
)
BIT_OPS_OF_ONE = words("clz clzw ctz ctzw cpop cpopw sext.b sext.h zext.h orc.b rev8")
BIT_PLACE_OPS = dict.fromkeys(words("slli.uw rori bclri bexti binvi bseti"), 64) | {"roriw": 32}
IMMEDIATE_OPS = words("addi slti sltiu xori ori andi addiw")
SHIFT_OPS = {"slli": 64, "srli": 64, "srai": 64, "slliw": 32, "srliw": 32, "sraiw": 32}
BRANCHES = words("beq bne blt bge bltu bgeu")
AMOS = words("swap add xor and or min max minu maxu")
MODES = words("rne rtz rdn rup rmm dyn")


def integer_value(rng):
    edge = rng.choice([0, 1 << 31, 1 << 32, 1 << 63, -(1 << 31), 1 << 24, 1 << 53])
    value = rng.choice([edge + rng.randint(-2, 1), rng.getrandbits(rng.randint(1, 64))])
    return value % 2**64


def float_value(rng, exponent_bits, fraction_bits):
    top = 2**exponent_bits - 1
    bias = top // 2
    near = rng.choice([0, 1, top - 1, top, bias, bias, bias + 31, bias + 63, bias // 2, bias - 126])
    exponent = min(top, max(0, near + rng.choice([0, 0, 0, -1, 1, rng.randint(-30, 30)])))
    ones = 2**fraction_bits - 1
    cut = rng.randrange(fraction_bits)
    noise = rng.getrandbits(fraction_bits)
    fraction = rng.choice([0, 0, 1, ones, 1 << cut, ones >> cut << cut, noise, noise >> cut << cut])
    return (rng.getrandbits(1) << exponent_bits | exponent) << fraction_bits | fraction


class Generator:
    """Each item_* method returns a few lines, and the register that holds their result."""

    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.log, self.temp = (f"x{n}" for n in self.rng.sample([3, 4, 5, 6, 7, *range(16, 32)], 2))
        self.free = [f"x{n}" for n in range(32) if f"x{n}" not in (self.log, self.temp)]

    def x(self, low=0):
        return self.rng.choice(self.free[low:])

    def f(self):
        return f"f{self.rng.randrange(32)}"

    def short(self, kind="x"):
        return f"{kind}{self.rng.randrange(8, 16)}"

    def address(self, base, offset, alignment=1):
        """Points `base` so that `offset` from it is in the scratch area, often at a page's edge."""
        target = self.rng.choice(
            [self.rng.randrange(SCRATCH_BYTES - 8), 4096 - self.rng.randrange(8)]
        )
        return f"la {base}, scratch + {target // alignment * alignment - offset}"

    def item_fresh_integer(self):
        rd = self.x()
        return [f"li {rd}, {integer_value(self.rng)}"], rd

    def item_register(self):
        rd = self.x()
        sources = [self.rng.choice([rd, self.x(), self.x()]) for _ in range(2)]
        return [f"{self.rng.choice(REGISTER_OPS)} {rd}, {sources[0]}, {sources[1]}"], rd

    def item_immediate(self):
        rd, rng = self.x(), self.rng
        shift = rng.choice(list(SHIFT_OPS))
        immediate = rng.choice([0, -1, -2048, 2047, rng.randrange(-2048, 2048)])
        forms = [
            f"{rng.choice(IMMEDIATE_OPS)} {rd}, {self.x()}, {immediate}",
            f"{shift} {rd}, {self.x()}, {rng.randrange(SHIFT_OPS[shift])}",
            f"{rng.choice(['lui', 'auipc'])} {rd}, {rng.getrandbits(20)}",
        ]
        return [rng.choice(forms)], rd

    def item_bits(self):
        rd, rng = self.x(), self.rng
        a, b = (rng.choice([rd, self.x(), self.x()]) for _ in range(2))
        by_place = rng.choice(list(BIT_PLACE_OPS))
        forms = [
            *[f"{rng.choice(BIT_OPS)} {rd}, {a}, {b}"] * 2,
            f"{rng.choice(BIT_OPS_OF_ONE)} {rd}, {a}",
            f"{by_place} {rd}, {a}, {rng.randrange(BIT_PLACE_OPS[by_place])}",
        ]
        return [rng.choice(forms)], rd

    def item_memory(self):
        base, offset = self.x(1), self.rng.randrange(-2048, 2048)
        op = self.rng.choice(words("lb lbu lh lhu lw lwu ld sb sh sw sd flw fld fsw fsd"))
        data = self.f() if op[0] == "f" else self.x()
        return [self.address(base, offset), f"{op} {data}, {offset}({base})"], data

    def item_jump(self):
        rd, link, via = self.x(1), self.x(), self.x(1)
        forms = [
            [f"{self.rng.choice(BRANCHES)} {self.x()}, {self.x()}, 1f"],
            [f"c.{self.rng.choice(['beqz', 'bnez'])} {self.short()}, 1f"],
            [f"jal {link}, 1f"],
            ["c.j 1f"],
            [f"la {via}, 1f - 6", f"jalr {link}, {self.rng.choice([6, 7])}({via})"],
            [f"la {via}, 1f", f"c.{self.rng.choice(['jr', 'jalr'])} {via}"],
        ]
        skipped = [f"xori {rd}, {rd}, 1"] + ["c.nop"] * self.rng.choice(
            [0, 1, self.rng.randrange(110)]
        )
        return [*self.rng.choice(forms), *skipped, "1:"], rd

    def item_atomic(self):
        rd, base, size = self.x(), self.x(1), self.rng.choice("wd")
        suffix = size + self.rng.choice(["", ".aq", ".rl", ".aqrl"])
        reserve, store = (
            f"lr.{suffix} {self.temp}, ({base})",
            f"sc.{suffix} {rd}, {self.x()}, ({base})",
        )
        forms = [
            [f"amo{self.rng.choice(AMOS)}.{suffix} {rd}, {self.x()}, ({base})"],
            [f"amo{self.rng.choice(AMOS)}.{suffix} {rd}, {self.x()}, ({base})"],
            [reserve, store],
            [reserve, f"sc.{size} {self.temp}, {self.temp}, ({base})", store],
        ]
        return [self.address(base, 0, 4 if size == "w" else 8), *self.rng.choice(forms)], rd

    def item_compressed(self):
        rng, rd, short = self.rng, self.x(3), self.short()
        small = rng.choice([*range(-32, 0), *range(1, 32)])
        forms = [
            (f"c.{rng.choice(['addi', 'addiw', 'li'])} {rd}, {small}", rd),
            (f"c.lui {rd}, {small % 2**20}", rd),
            (f"c.slli {rd}, {rng.randrange(1, 64)}", rd),
            (f"c.{rng.choice(['mv', 'add'])} {rd}, {self.x(1)}", rd),
            (f"c.{rng.choice(['srli', 'srai'])} {short}, {rng.randrange(1, 64)}", short),
            (f"c.andi {short}, {small}", short),
            (f"c.{rng.choice(words('sub xor or and subw addw'))} {short}, {self.short()}", short),
            (f"c.addi16sp sp, {16 * small}", "x2"),
            (f"c.addi4spn {short}, sp, {4 * rng.randrange(1, 256)}", short),
        ]
        line, result = rng.choice(forms)
        return [line], result

    def item_compressed_memory(self):
        op = self.rng.choice(words("lw ld fld sw sd fsd"))
        on_stack = self.rng.random() < 0.5
        offset = (4 if op[-1] == "w" else 8) * self.rng.randrange(64 if on_stack else 32)
        if on_stack:
            op, base, data = op + "sp", "sp", self.f() if op[0] == "f" else self.x(1)
        else:
            base, data = self.short(), self.short("f" if op[0] == "f" else "x")
        return [self.address(base, offset), f"c.{op} {data}, {offset}({base})"], data

    def item_float(self):
        rng, p, mode = self.rng, self.rng.choice("sd"), self.rng.choice(MODES)
        a, b, c, fd, rd = self.f(), self.f(), self.f(), self.f(), self.x()
        whole = rng.choice(["w", "wu", "l", "lu"])
        raw = "w" if p == "s" else "d"
        # The assembler takes no rounding mode where the result is always exact.
        from_whole = "" if p == "d" and whole[0] == "w" else f", {mode}"
        fused = (
            f"{rng.choice(['fmadd', 'fmsub', 'fnmadd', 'fnmsub'])}.{p} {fd}, {a}, {b}, {c}, {mode}"
        )
        forms = [
            *[(f"{op}.{p} {fd}, {a}, {b}, {mode}", fd) for op in ("fadd", "fsub", "fmul", "fdiv")],
            (fused, fd),
            (f"fmul.{p} {c}, {a}, {b}; {fused}", fd),  # The sum cancels.
            (f"fsqrt.{p} {fd}, {a}, {mode}", fd),
            (f"{rng.choice(words('fmin fmax fsgnj fsgnjn fsgnjx'))}.{p} {fd}, {a}, {b}", fd),
            (f"{rng.choice(['feq', 'flt', 'fle'])}.{p} {rd}, {a}, {rng.choice([a, b, b])}", rd),
            (f"fcvt.{whole}.{p} {rd}, {a}, {mode}", rd),
            (f"fcvt.{p}.{whole} {fd}, {self.x()}{from_whole}", fd),
            (f"fcvt.s.d {fd}, {a}, {mode}" if p == "d" else f"fcvt.d.s {fd}, {a}", fd),
            (f"{rng.choice([f'fclass.{p}', f'fmv.x.{raw}'])} {rd}, {a}", rd),
            (f"fmv.{raw}.x {fd}, {self.x()}", fd),
        ]
        # Half the time inexact is set already, which takes another path through the core.
        lines = [f"fsflagsi {rng.getrandbits(1)}", f"csrr {self.temp}, mscratch"]
        for register in (a, b, c):
            # mscratch moves through the pool, so each round has other operands.
            offset = 16 * rng.randrange(-128, 128) + (8 if p == "s" else 0)
            if rng.random() < 0.9:  # Otherwise it may hold a value that is not NaN-boxed.
                lines.append(f"fld {register}, {offset}({self.temp})")
        line, result = rng.choice(forms)
        return [*lines, line], result

    def item_csr(self):
        rd, rng = self.x(), self.rng
        op, name = (
            rng.choice(["csrrw", "csrrs", "csrrc"]),
            rng.choice(["fcsr", "frm", "fflags", "mtval"]),
        )
        forms = [
            f"{op} {rd}, {name}, {self.x()}",
            f"{op}i {rd}, {name}, {rng.randrange(32)}",
            f"fsrmi {rd}, {rng.randrange(5)}",
            f"fsrmi {rd}, {rng.randrange(5)}",
            f"csrr {rd}, mstatus; li {self.temp}, 0x8000000000006088; and {rd}, {rd}, {self.temp}",
        ]
        return [rng.choice(forms)], rd

    def item_trap(self):
        rd, base = self.x(), self.x(1)
        float_off = f"li {self.temp}, 0x6000; csrc mstatus, {self.temp}"
        float_on = f"li {self.temp}, 0x2000; csrs mstatus, {self.temp}"
        forms = [
            "ecall",
            "fence; fence.i",
            f"csrw mhartid, {base}",
            f"csrr {rd}, 0x7ff",
            f".2byte {self.rng.choice([0x0000, 0x8000, 0x2001, 0x6101, 0x4002, 0x8002, 0x9C41])}",
            f".4byte {self.rng.choice([0xFFFFFFFF, 0x0200101B, 0x00005053, 0x06000053, 0x7003])}",
            f"li {base}, 0x5000000; {self.rng.choice(['ld', 'sw'])} {rd}, 8({base})",
            f"{float_off}; {self.rng.choice(['fadd.s f1, f2, f3', f'frcsr {rd}'])}; {float_on}",
        ]
        return [self.rng.choice(forms)], rd

    def item(self):
        weights = {
            self.item_fresh_integer: 8,
            self.item_register: 16,
            self.item_immediate: 8,
            self.item_bits: 14,
            self.item_memory: 8,
            self.item_jump: 5,
            self.item_atomic: 4,
            self.item_compressed: 7,
            self.item_compressed_memory: 4,
            self.item_float: 30,
            self.item_csr: 2,
            self.item_trap: 1,
        }
        return self.rng.choices(list(weights), list(weights.values()))[0]()

    def logged(self, register, number, with_flags):
        store = "fsd" if register[0] == "f" else "sd"
        flags = [f"frflags {self.temp}", f"sw {self.temp}, 12({self.log})"] if with_flags else []
        return [
            f"{store} {register}, 0({self.log})",
            f"li {self.temp}, {number}",
            f"sw {self.temp}, 8({self.log})",
            *flags,
            f"addi {self.log}, {self.log}, {ENTRY.size}",
        ]


# Writes all from `scratch` to the address in `log_end` to the file, and powers off.
WRITE_SIGNATURE = """
  la a1, block; la t0, name; sd t0, 0(a1)
  li a0, 1; call semihost
  la a1, block; sd a0, 0(a1); la t0, scratch; sd t0, 8(a1)
  ld t1, log_end; sub t1, t1, t0; sd t1, 16(a1)
  li a0, 5; call semihost
  li t0, 0x100000; li t1, 0x5555; sw t1, 0(t0)
1: j 1b

  .balign 16
  .option norvc
semihost:
  slli x0, x0, 31; ebreak; srai x0, x0, 7
  ret

  .pushsection .data
block: .dword 0, 5, 9
log_end: .dword 0
name: .string "signature"
  .popsection
"""

TEMPLATE = """
  .option norelax
  .option arch, +zba, +zbb, +zbs
  .globl _start
_start:
  la t0, handler; csrw mtvec, t0
  li t0, 0x2000; csrs mstatus, t0
  la t0, floats + 2048; csrw mscratch, t0
  csrw mtval, zero
{initial}
  la {log}, log
round:
{body}
  csrr {temp}, mscratch; addi {temp}, {temp}, 16; csrw mscratch, {temp}
  la x1, floats + 2048 + 16 * {rounds}
  beq {temp}, x1, 1f
  j round
1:
{final}
{write_signature}
handler:
  .irp csr, mcause, mtval, mepc
  csrr {temp}, \\csr; sd {temp}, 0({log}); addi {log}, {log}, 16
  .endr
  lbu {temp}, 0({temp}); andi {temp}, {temp}, 3; addi {temp}, {temp}, -3
  bnez {temp}, 1f
  csrr {temp}, mepc; addi {temp}, {temp}, 2; csrw mepc, {temp}
1: csrr {temp}, mepc; addi {temp}, {temp}, 2; csrw mepc, {temp}
  mret

  .data
  .balign 8
floats: .dword {floats}
  .balign 4096
scratch: .dword {scratch}
log:
"""


def random_program(seed, items):
    """Returns the assembly text, and each item's own lines, by the number that the log gives."""
    generator = Generator(seed)
    rng = generator.rng
    body, texts = [], ["(a trap, or the final state)"]
    for _ in range(items):
        lines, result = generator.item()
        with_flags = any(line.startswith(("f", "csr")) for line in lines)
        body += lines + generator.logged(result, len(texts), with_flags)
        texts.append("; ".join(lines))
    floats = [f"f{n}" for n in range(32)]
    initial = [f"li {x}, {integer_value(rng)}" for x in generator.free]
    initial += [f"fmv.d.x {f}, {generator.x()}" for f in floats]
    final = [line for name in generator.free + floats for line in generator.logged(name, 0, True)]
    final.append(f"sd {generator.log}, log_end, {generator.temp}")
    # A double, then a NaN-boxed single, and so on.
    pool = [
        float_value(rng, 8, 23) | 0xFFFFFFFF << 32 if n % 2 else float_value(rng, 11, 52)
        for n in range(512 + 2 * ROUNDS)
    ]
    source = TEMPLATE.format(
        log=generator.log,
        temp=generator.temp,
        rounds=ROUNDS,
        write_signature=WRITE_SIGNATURE,
        initial="\n".join(initial),
        body="\n".join(body),
        final="\n".join(final),
        floats=", ".join(map(str, pool)),
        scratch=", ".join(str(integer_value(rng)) for _ in range(SCRATCH_BYTES // 8)),
    )
    return source, texts


def first_difference(ours, theirs, texts):
    """Says in words where two signatures part, or returns None."""
    logs = (ENTRY.iter_unpack(signature[SCRATCH_BYTES:]) for signature in (ours, theirs))
    for (value, tag), (their_value, their_tag) in zip(*logs, strict=False):
        if (value, tag) != (their_value, their_tag):
            return (
                f"{texts[tag % 2**32]}: {value:#x} with flags {tag >> 32:#x} here, and "
                f"{their_value:#x} with {their_tag >> 32:#x} after {texts[their_tag % 2**32]}"
            )
    return None if ours == theirs else "the scratch memory or the log's length differs"
