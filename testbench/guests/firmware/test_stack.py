"""A stack that grows into the globals is reported, and a task's own stack is not."""

import subprocess

import pytest

from ledtwin import Firmware, ViolationError
from testbench.guests.firmware.probing import as_hex, marked, numbers
from testbench.guests.firmware.tasks import SCHEDULER

GLOBALS = "volatile char table[1900] = {1};\nvolatile char cleared[20];\n"  # of the 2,048 bytes
MAIN = "int main(void) { table[0] = cleared[0]; deep(); for (;;); }\n"
DEEP = "__attribute__((noinline)) void deep(void)"


@pytest.fixture
def overflows(make_bench):
    def overflows(path, board="uno"):
        bench = make_bench("sc614", strict=False)
        with Firmware(bench, path, board) as firmware:
            bench.host.sleep(5e-3)
        assert {(it.rule, it.severity) for it in bench.violations} <= {
            ("stack-overflow", "warning")
        }
        return bench.violations, numbers(firmware)

    return overflows


def end_of_globals(elf):
    """Ask binutils where the linker ended them."""
    symbols = subprocess.run(["avr-nm", elf], capture_output=True, text=True, check=True).stdout
    (line,) = (line for line in symbols.splitlines() if line.endswith(" _end"))
    return int(line.split()[0], 16) & 0xFFFF


@pytest.mark.parametrize(
    ("body", "options"),
    [
        ("volatile char a[200]; a[0] = 1;", "-Os -flto"),
        ("volatile char a[256]; a[0] = 1;", "-Os"),
        ("volatile char a[512]; a[0] = 1;", "-O2"),
        ("volatile char a[200]; a[0] = 1;", "-O0"),
        ("volatile char a[200]; a[0] = 1; say(a[1]); say(a[2]);", "-Os -mcall-prologues"),
        ("volatile char a[200 + GPIOR0]; a[0] = 1;", "-Os"),
        ("volatile char a[200 + GPIOR0]; a[0] = 1;", "-O0"),
        ("*(volatile char *)__builtin_alloca(200 + GPIOR0) = 1;", "-Os"),
        ("if (++GPIOR1 < 70) deep(); GPIOR2 = 1;", "-Os"),
    ],
)
def test_each_way_to_grow_into_the_globals_is_reported(
    overflows, compiled, tmp_path, body, options
):
    path = compiled(f"{GLOBALS}{DEEP} {{ {body} }} // here\n{MAIN}", options)
    (found,), _ = overflows(path)
    assert found.limit == end_of_globals(path)
    assert found.source.endswith(f"main.c:{marked(tmp_path / 'main.c', 'here')}")


@pytest.mark.parametrize("convert", [lambda elf: elf, as_hex], ids=["ELF", "HEX"])
@pytest.mark.parametrize("beyond", [0, 1])
def test_the_stack_may_use_every_free_byte_and_no_more(overflows, compiled, convert, beyond):
    text = f"""{GLOBALS} extern char _end;
    int main(void) {{
        table[0] = cleared[0];
        while (SP >= (unsigned)&_end - {beyond}) asm volatile("push r1");
        for (;;);
    }}"""
    path = compiled(text)
    found, _ = overflows(convert(path))
    end = end_of_globals(path)
    assert [(each.measured, each.limit) for each in found] == [(end - 1, end)] * beyond


@pytest.mark.parametrize("kind", ["", "= {1}", '__attribute__((section(".noinit")))'])
def test_each_kind_of_global_counts(overflows, compiled, kind):
    text = f"""volatile char table[8000] {kind};
    int main(void) {{ volatile char a[300]; a[0] = table[0]; for (;;); }}"""
    path = compiled(text, processor="atmega2560")
    for image in [path] if "noinit" in kind else [path, as_hex(path)]:
        (found,), _ = overflows(image, "mega2560")
        assert found.limit == end_of_globals(path)


def test_a_promoted_overflow_fails_a_test_and_the_command(make_bench, ledtwin_run, compiled):
    path = compiled(f"{GLOBALS}{DEEP} {{ volatile char a[200]; a[0] = 1; }}{MAIN}")
    bench = make_bench("sc614", promote="stack-overflow")
    with Firmware(bench, path), pytest.raises(ViolationError, match="into the global variables"):
        bench.host.sleep(5e-3)
    options = ["--chip", "sc614", "--firmware", path, "--duration", "5ms"]
    assert ledtwin_run(*options, "--promote", "stack-overflow")[0] == 1


TASKS = f"""{SCHEDULER}
volatile unsigned rounds;
{DEEP} {{ volatile char a[LOCALS]; a[0] = 1; yield(); a[1] = a[0]; }}
void worker(void) {{ for (;;) {{ deep(); rounds++; }} }}
void teller(void) {{ while (rounds < 5) _delay_us(50); say(1); for (;;); }}
char first[150], second[150];
int main(void) {{ open_port(); start(worker, (TOP), teller, (OTHER_TOP)); }}
"""
ON_THE_HEAP = "-DTOP=heap()+149 -DOTHER_TOP=heap()+149 -Dheap()=(char*)malloc(150)"


@pytest.mark.parametrize(
    "stacks",
    [
        "-DTOP=first+149 -DOTHER_TOP=second+149",
        "-DTOP=second+149 -DOTHER_TOP=first+149",
        ON_THE_HEAP,
    ],
    ids=["globals", "globals the other way round", "heap"],
)
def test_the_stacks_of_tasks_are_no_overflow(overflows, compiled, stacks):
    path = compiled(TASKS, f"-Os -DLOCALS=20 {stacks}")
    assert overflows(path) == overflows(as_hex(path)) == ([], [1])


def test_a_task_on_the_heap_that_reaches_the_globals_is_reported(overflows, compiled):
    text = f"""{SCHEDULER}{GLOBALS.replace("1900", "900")}
    {DEEP} {{ volatile char a[400]; a[399] = 1; for (;;); }}
    void idle(void) {{ for (;;); }}
    int main(void) {{ start(deep, malloc(150) + 149, idle, malloc(150) + 149); }}"""
    text = text.replace("TIMSK0 = 1;", "")  # so that nothing is pushed on the scheduler's own data
    assert overflows(compiled(text))[0]
