"""Seeded random programs for the privileged architecture.

Machine mode changes page tables and controls, runs a few instructions in some mode, and logs the
trap that ends them. It fences only what it changes, so a stale TLB or translation shows.
"""

import random
import struct

from riscv_programs import WRITE_SIGNATURE, words

ITEMS = 700
ROUNDS = 20  # Enough for the core to translate each item.
PAGE = 4096
FIELDS = words("item a0 mcause mtval mepc mstatus scause stval sepc sstatus pte")
RECORD = struct.Struct(f"<{len(FIELDS)}Q")
DATA_PAGES, CODE_PAGES, TABLES = 4, 3, 3
# QEMU checks an access across two pages against PMP as if they were neighbours in memory too.
STRIDES = {"scratch": 2 * PAGE, "code": PAGE}
DATA_BYTES = DATA_PAGES * STRIDES["scratch"]
LOG_OFFSET = DATA_BYTES + (CODE_PAGES + TABLES) * PAGE

DRAM, HOLE, USER_ALIAS = 0x80000000, 0x5000000, 0xC0000000
DATA_WINDOW, CODE_WINDOW, HOLE_WINDOW, WINDOW_PAGES = 0x10000, 0x20000, 0x30000, 4
HIGH_ALIAS = -(1 << 30)  # The root's last entry leads to the same tables as its first.
USER, SUPERVISOR, MACHINE = 0, 1, 3
V, R, W, X, U, G, A, D = (1 << n for n in range(8))
SIE, SPIE, MPIE, SPP = 1 << 1, 1 << 5, 1 << 7, 1 << 8
MPRV, SUM, MXR, TVM, TW, TSR = (1 << n for n in range(17, 23))
FLOAT_ON = 1 << 13

# Left out, since QEMU 7.2 departs from the specification there, and tested in supervisor_test.cpp:
# - mret to a lower mode leaves MPRV set.
# - Of several interrupts, the lowest number wins. sepc keeps bit 0.
# - An atomic faults as a load.
# - A page-table walk that leaves memory is a page fault.


def entry(target, flags):
    """A page-table entry, as an expression in which the assembler need not shift a symbol."""
    return f"la t0, {target}; srli t0, t0, 2; li t1, {flags}; or t0, t0, t1"


class Generator:
    """Each change_* method gives lines for machine mode, and each item_* lines for any mode."""

    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.paged = True
        self.watched_entry = "leaves"

    def some(self, *bits, chance=0.5):
        return sum(bit for bit in bits if self.rng.random() < chance)

    def leaf_flags(self):
        usual = self.some(V, R, W, X, chance=0.85) | self.some(U, G, A, D)
        return usual | self.some(1 << 8, 1 << 9) | self.some(1 << 54, 1 << 61, 1 << 63, chance=0.02)

    def set_entry(self, place, target, flags, address):
        fences = [f"li t0, {address + alias}; sfence.vma t0" for alias in (0, HIGH_ALIAS)]
        fence = self.rng.choice(["; ".join(fences)] * 3 + ["sfence.vma"])
        return f"{entry(target, flags)}; sd t0, {place}, t1; {fence}"

    def change_leaf(self):
        rng = self.rng
        window, pages, count = rng.choice(
            [(DATA_WINDOW, "scratch", DATA_PAGES), (CODE_WINDOW, "code", CODE_PAGES)]
        )
        address = window + PAGE * rng.randrange(WINDOW_PAGES)
        flags = self.leaf_flags()
        target = f"{pages} + {STRIDES[pages] * rng.randrange(count)}"
        if rng.random() < 0.05:
            address, target = HOLE_WINDOW, f"_start - {DRAM - HOLE}"
        return self.set_entry(f"leaves + {address // PAGE * 8}", target, flags, address)

    def change_superpage(self):
        """Each maps the start of DRAM, unless it is misaligned."""
        place, address = self.rng.choice([("middle + 8", 1 << 21), ("root + 8", 1 << 30)])
        target = f"_start + {self.some(PAGE, chance=0.1)}"
        flags = self.leaf_flags() | self.rng.choice([R, X])
        return f"{entry(target, flags)}; sd t0, {place}, t1; sfence.vma"

    def change_pointer(self):
        flags = V | self.some(U, A, D, chance=0.05)
        return f"{entry('leaves', flags)}; sd t0, middle, t1; sfence.vma"

    def change_satp(self):
        self.paged = self.rng.random() < 0.85
        if not self.paged:
            return "csrw satp, zero; sfence.vma"
        root = f"la t0, root; srli t0, t0, 12; li t1, {8 << 60 | self.rng.getrandbits(16) << 44}"
        return f"{root}; or t0, t0, t1; csrw satp, t0; sfence.vma"

    def change_pmp(self):
        """Entry 1 covers whole pages, as a range or as a power of two."""
        rng = self.rng
        pages = rng.choice(list(STRIDES))
        size = STRIDES[pages]
        first = f"{pages} + {rng.randrange(CODE_PAGES) * size}"
        permissions = rng.choice([0, 1, 3, 4, 5, 7])
        mode, end = rng.choice([(0, 0), (1, size), (3, size // 2 - 1)])
        return (
            f"la t0, {first}; srli t1, t0, 2; csrw pmpaddr0, t1; "
            f"li t1, {end}; add t0, t0, t1; srli t0, t0, 2; csrw pmpaddr1, t0; "
            f"li t0, {0x1F << 16 | (mode << 3 | permissions) << 8}; csrw pmpcfg0, t0; sfence.vma"
        )

    def change_code(self):
        place = f"code + {PAGE * self.rng.randrange(CODE_PAGES) + self.rng.choice([0, 10])}"
        return f"lh t0, {place}; addi t0, t0, 16; sh t0, {place}, t1; fence.i"

    def change_controls(self):
        rng = self.rng
        name, value = rng.choice(
            [
                # The supervisor's handler ends in ecall, so that goes to machine mode.
                ("medeleg", rng.getrandbits(16) & 0xB1FF),
                ("mideleg", rng.getrandbits(12) & 0x222),
                ("mcounteren", rng.getrandbits(3)),
                ("scounteren", rng.getrandbits(3)),
            ]
        )
        return f"li t0, {value}; csrw {name}, t0"

    def changes(self):
        chances = {
            self.change_leaf: 0.5,
            self.change_superpage: 0.05,
            self.change_pointer: 0.03,
            self.change_satp: 0.03,
            self.change_pmp: 0.05,
            self.change_code: 0.03,
            self.change_controls: 0.2,
        }
        return [change() for change, chance in chances.items() if self.rng.random() < chance]

    def address(self, window, pages, offset, translated):
        """Loads a1."""
        rng = self.rng
        page = rng.randrange(WINDOW_PAGES if pages == "scratch" else CODE_PAGES)
        physical = f"la a1, {pages} + {page % 2 * STRIDES[pages] + offset}"
        if not translated:
            return physical
        if rng.random() < 0.2:
            self.watched_entry, base = rng.choice([("middle + 8", 1 << 21), ("root + 8", 1 << 30)])
            return f"{physical}; li t0, {base - DRAM}; add a1, a1, t0"
        self.watched_entry = f"leaves + {(window // PAGE + page) * 8}"
        alias = rng.choices([0, HIGH_ALIAS, 1 << 39, 1 << 38], [20, 8, 1, 1])[0]
        return f"li a1, {window + page * PAGE + offset + alias}"

    def data_offset(self):
        return self.rng.choice([self.rng.randrange(PAGE - 8), PAGE - 1 - self.rng.randrange(8)])

    def item_access(self, translated):
        rng = self.rng
        ops = words("lb lhu lw ld sb sh sw sd")
        lines = [f"{rng.choice(ops)} a0, 0(a1)" for _ in range(rng.randint(1, 2))]
        if rng.random() < 0.15:
            lines = ["fmv.d.x f0, a0", f"{rng.choice(words('flw fld fsw fsd'))} f0, 0(a1)"]
            lines.append("fmv.x.d a0, f0")
        if rng.random() < 0.05:
            return f"li a1, {HOLE_WINDOW if translated else HOLE} + {8 * rng.randrange(512)}", lines
        return self.address(DATA_WINDOW, "scratch", self.data_offset(), translated), lines

    def item_reserve(self, translated):
        address = self.address(DATA_WINDOW, "scratch", self.data_offset() // 8 * 8, translated)
        return address, self.rng.choice(
            [["lr.d t0, (a1)", "sc.d a0, a0, (a1)"], ["ld t0, (a1)", "amoadd.d a0, a0, (a1)"]]
        )

    def item_call(self, translated):
        offset = self.rng.choice([8, 16, PAGE - 6, PAGE - 2])
        return self.address(CODE_WINDOW, "code", offset, translated), ["jalr a1"]

    def item_borrow(self, translated):
        """The same access before and after the supervisor's rights change."""
        address, lines = self.item_access(translated)
        change = f"li t0, {self.rng.choice([SUM, MXR])}; csr{self.rng.choice('ccs')} sstatus, t0"
        return address, [*lines, change, *lines]

    def item_privileged(self, _):
        rng = self.rng
        read = rng.choice(words("sstatus satp stvec scounteren sip sie mstatus medeleg"))
        written = rng.choice(words("sscratch scause stval"))
        forms = [
            f"csrr a0, {read}",
            f"csrrw a0, {written}, a0; csrr a0, {written}",
            f"csrr zero, {rng.choice(words('cycle time instret mcycle pmpcfg0'))}",
            f"li t0, {self.some(SIE, SPIE, SPP, SUM, MXR, MPIE, TVM) | FLOAT_ON}; csrw sstatus, t0",
            "sfence.vma",
            "sfence.vma a0, a0",
            "c.ebreak",
            "la t0, 3f; csrw sepc, t0; sret; 3:",
            "la t0, 3f; csrw mepc, t0; mret; 3:",
        ]
        return "", [rng.choice(forms)]

    def item_interrupt(self, _):
        """The handler for machine mode withdraws them."""
        one = self.rng.choice([0x2, 0x8, 0x20, 0x200])
        pending = self.some(0x2, 0x20, 0x200) | one
        enabled = self.some(0x2, 0x8, 0x20, 0x200) & ~pending | one
        setup = f"li t0, {pending}; csrw mip, t0; li t0, {enabled}; csrw mie, t0"
        if one == 0x8:
            setup += "; li t0, 0x2000000; li t1, 1; sw t1, 0(t0)"
        forms = ["wfi", "csrsi sstatus, 2", "csrrci a0, sip, 2", "csrrw a0, sie, zero", "nop"]
        return setup, [self.rng.choice(forms)]

    def item(self, number):
        rng = self.rng
        lines = self.changes()
        weights = {
            self.item_access: 10,
            self.item_reserve: 1,
            self.item_call: 5,
            self.item_borrow: 2,
            self.item_privileged: 4,
            self.item_interrupt: 2,
        }
        kind = rng.choices(list(weights), list(weights.values()))[0]
        mode = rng.choice([USER, USER, SUPERVISOR, SUPERVISOR, SUPERVISOR, MACHINE])
        # After mret, MPP says user mode.
        borrows = mode == MACHINE and kind == self.item_access and rng.random() < 0.8
        setup, body = kind(self.paged and (mode != MACHINE or borrows))
        if borrows:
            body.insert(
                0, f"li t0, {MPRV | rng.choice([USER, SUPERVISOR]) << 11}; csrs mstatus, t0"
            )
        status = mode << 11 | FLOAT_ON | self.some(SIE, SPIE, MPIE, SPP, SUM, MXR)
        status |= self.some(TVM, TW, TSR, chance=0.3)
        alias = USER_ALIAS - DRAM if mode == USER and self.paged else 0
        text = f"mode {mode}, mstatus {status:#x}, paged {self.paged}: {setup}; {'; '.join(body)}"
        return text, [
            *lines,
            f"li s1, {number}; la s6, {self.watched_entry}; la s7, 2f; add a0, a0, s0",
            f"li t0, {status}; csrw mstatus, t0",
            setup,
            f"la t0, 1f; li t1, {alias}; add t0, t0, t1; csrw mepc, t0; mret",
            "1:",
            *body,
            "ecall",
            "2:",
        ]


# A code page can be entered at 8 and 16, and ends in half an instruction, whose rest starts it.
TEMPLATE = """
  .option norelax
  .globl _start
_start:
  la t0, in_machine; csrw mtvec, t0
  la t0, in_supervisor; csrw stvec, t0
  li t0, -1; csrw pmpaddr2, t0; li t0, 0x1f0000; csrw pmpcfg0, t0
  la s0, log; li s8, {rounds}; li a0, 0
{tables}
round:
{body}
  addi s8, s8, -1; beqz s8, 1f
  j round
1:
  sd s0, log_end, t0
{write_signature}
in_supervisor:
  csrr s2, scause; csrr s3, stval; csrr s4, sepc; csrr s5, sstatus
  ecall
in_machine:
  csrrw t1, mstatus, zero
  csrw mie, zero; csrw mip, zero; li t0, 0x2000000; sw zero, 0(t0)
  sd s1, 0(s0); sd a0, 8(s0)
  csrr t0, mcause; sd t0, 16(s0); csrr t0, mtval; sd t0, 24(s0); csrr t0, mepc; sd t0, 32(s0)
  sd t1, 40(s0); sd s2, 48(s0); sd s3, 56(s0); sd s4, 64(s0); sd s5, 72(s0)
  ld t0, 0(s6); sd t0, 80(s0)
  addi s0, s0, 88
  li s2, 0; li s3, 0; li s4, 0; li s5, 0
  jr s7

  .data
  .balign 8192
scratch: .dword {scratch}
code:
  .irp n, 1, 2, 3
0:
  .2byte \\n << 4 | 5
  ret
  .2byte 0
  addi a0, a0, 16 * \\n
  ret
  j 0b + 4090
  .org 0b + 4090
  xori a0, a0, \\n
  .2byte 0x0513
  .endr
root: .zero 4096
middle: .zero 4096
leaves: .zero 4096
log:
"""


def random_program(seed):
    """Returns the assembly text, and a line about each item."""
    generator = Generator(seed)
    fixed_entries = [
        ("root", "middle", V),
        ("root + 8 * 511", "middle", V),
        ("middle", "leaves", V),
        ("root + 16", "_start", V | R | W | X | A | D),
        ("root + 24", "_start", V | R | X | U | A),
    ]
    tables = [f"{entry(to, flags)}; sd t0, {place}, t1" for place, to, flags in fixed_entries]
    first_lines = [generator.change_satp()]
    texts, items = zip(*(generator.item(number) for number in range(ITEMS)), strict=True)
    source = TEMPLATE.format(
        rounds=ROUNDS,
        tables="\n".join(tables),
        body="\n".join(first_lines + [line for item in items for line in item]),
        write_signature=WRITE_SIGNATURE,
        scratch=", ".join(str(generator.rng.getrandbits(64)) for _ in range(DATA_BYTES // 8)),
    )
    return source, texts


def records_in(signature):
    rows = RECORD.iter_unpack(signature[LOG_OFFSET:])
    records = [dict(zip(FIELDS, row, strict=True)) for row in rows]
    for record in records:
        for mode in "ms":
            if record[f"{mode}cause"] == 3:  # After ebreak, either zero or the pc is right.
                record[f"{mode}tval"] = record[f"{mode}tval"] or record[f"{mode}epc"]
    return records


def causes_in(signature):
    return {record[name] for record in records_in(signature) for name in ("mcause", "scause")}


def first_difference(ours, theirs, texts):
    """Says in words where two signatures part, or returns None."""
    for our, their in zip(records_in(ours), records_in(theirs), strict=False):
        if our != their:
            pairs = [f"{name} {our[name]:#x}/{their[name]:#x}" for name in FIELDS]
            return f"{texts[our['item']]}\nhere/there: {', '.join(pairs)}"
    same = (ours[:LOG_OFFSET], len(ours)) == (theirs[:LOG_OFFSET], len(theirs))
    return None if same else "the memory or the log's length differs"
