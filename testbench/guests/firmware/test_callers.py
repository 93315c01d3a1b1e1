"""The user's lines above the one that moved a pin."""

import pytest

from ledtwin import Firmware
from ledtwin.guests.firmware.blame import Blame
from testbench.guests.firmware.probing import marked
from testbench.guests.firmware.tasks import SCHEDULER

APART = "__attribute__((noinline))"
INLINE = "static inline __attribute__((always_inline))"


@pytest.fixture
def chains(make_bench, compiled, monkeypatch, tmp_path):
    """Runs C, and lists the marks of the lines behind each change of PB0, innermost first."""

    def chains(text, options="-Os -flto"):
        origins, make = [], Blame.origin
        monkeypatch.setattr(Blame, "origin", lambda *given: note(make(*given)))

        def note(origin):
            origins.append(origin)
            return origin

        bench = make_bench("sc614", strict=False)
        with Firmware(bench, compiled(text, options), wires={"MDIM": "PB0"}):
            bench.host.sleep(2e-3)
        marks = [line.partition("// ")[2] for line in text.splitlines()]
        names = {marked(tmp_path / "main.c", mark): mark for mark in marks if mark}
        found = [[it.place(), *it.callers()] for it in origins if it.place()]
        return [" ".join(names.get(line, str(line)) for _, line in chain) for chain in found]

    return chains


@pytest.mark.parametrize(
    ("inner", "outer"), [(APART, APART), (INLINE, APART), (APART, INLINE), (INLINE, INLINE)]
)
def test_callers_are_listed_whether_or_not_they_were_inlined(chains, inner, outer):
    text = f"""{inner} void write(char level) {{
        PORTB = level; // write
    }}
    {outer} void light(void) {{
        write(1); // on
        write(0); // off
    }}
    int main(void) {{
        DDRB = 1; // output
        light(); // main
        for (;;);
    }}"""
    assert chains(text) == ["output", "write on main", "write off main"]


def test_a_loop_at_the_start_of_a_function_is_not_its_caller(chains):
    text = f"""{APART} void blink(void) {{
        for (;;) {{
            DDRB |= 1; DDRB &= ~1; // blink
            asm volatile(".rept 500\\n nop\\n .endr");
        }}
    }}
    int main(void) {{
        blink(); // main
    }}"""
    assert set(chains(text)) == {"blink main"}


def test_what_a_handler_interrupted_is_not_its_caller(chains):
    text = f"""{APART} void write(void) {{
        DDRB ^= 1; // write
    }}
    ISR(TIMER0_OVF_vect) {{
        write(); // handler
    }}
    int main(void) {{ TCCR0B = 2; TIMSK0 = 1; sei(); for (;;); }}"""
    assert set(chains(text)) == {"write handler"}


def test_calls_that_longjmp_left_are_forgotten(chains):
    text = f"""#include <setjmp.h>
    jmp_buf back;
    {APART} void give_up(void) {{ longjmp(back, 1); }}
    {APART} void try(void) {{
        if (!setjmp(back)) give_up();
        DDRB = 1; // try
    }}
    int main(void) {{
        try(); // main
        for (;;);
    }}"""
    assert chains(text) == ["try main"]


def test_each_task_has_its_own_callers(chains):
    text = f"""{SCHEDULER}
    {APART} void write(void) {{
        volatile char room[9];
        room[0] = 1;
        cycles(1500);
        PINB = 1; // write
        yield();
    }}
    void one(void) {{
        for (;;) write(); // one
    }}
    void other(void) {{
        for (;;) write(); // other
    }}
    char first[150], second[150];
    int main(void) {{
        DDRB = 1; // output
        start(one, first + 149, other, second + 149);
    }}"""
    assert set(chains(text, "-Os -fno-ipa-icf")) == {"output", "write one", "write other"}
