"""Run by gdb: dumps the chain program at each instruction of one call of variadic().

For each step N it writes $OUT/N.dump, as gdb prints registers and memory, and $OUT/N.frames, the
addresses of gdb's own frames up to main. At leaf's first instruction the name is `leaf`, and
leaf.lines has gdb's functions and source lines, and leaf.saved the registers it restores.
"""
import os

import gdb

OUT = os.environ["OUT"]


def frames():
    frame = gdb.newest_frame()
    while frame:
        yield frame
        if frame.name() == "main":
            return
        frame = frame.older()


def write(name, text):
    with open(os.path.join(OUT, name), "w") as file:
        file.write(text)


def dump(name):
    word = gdb.lookup_type("long").sizeof
    memory = "x/%d%sx $sp" % (1024 // word, "g" if word == 8 else "w")
    text = [gdb.execute(command, to_string=True) for command in ("info registers", memory)]
    write(name + ".dump", "".join(text))
    real = [frame for frame in frames() if frame.type() != gdb.INLINE_FRAME]
    write(name + ".frames", "".join("%x\n" % frame.pc() for frame in real))


def callers_registers():
    """Of ARM: for each function, the preserved registers as its caller had them."""
    for frame in frames():
        if "arm" in frame.architecture().name() and frame.name() != "main":
            for name in ("r%d" % number for number in range(4, 11)):
                value = int(frame.older().read_register(name)) & 0xFFFFFFFF
                yield "%s %s=0x%08x\n" % (frame.name(), name, value)


def at(function):
    return gdb.newest_frame().pc() == int(gdb.parse_and_eval("(unsigned long)" + function))


gdb.execute("target remote " + os.path.join(OUT, "socket"))
gdb.execute("break *variadic")
gdb.execute("continue")
step = 0
while gdb.newest_frame().name() != "middle":
    dump("leaf" if at("leaf") else str(step))
    if at("leaf"):
        write("leaf.lines", "".join("%s %d\n" % (f.name(), f.find_sal().line) for f in frames()))
        write("leaf.saved", "".join(callers_registers()))
    gdb.execute("stepi", to_string=True)
    step += 1
gdb.execute("kill")
