"""Random operations for each chip: legal traffic, broken traffic, faults and pauses.

Each function takes a `random.Random`, which may be one that Hypothesis controls.
"""

from testbench.reference.lockstep import MODELS
from testbench.reference.model import MS, US
from testbench.reference.operations import TIMINGS, hold, i2c, op, pause, pulses, pwm, surround

# Each side of every threshold that any chip has at any corner.
VOLTS = [limit + side for limit in (1.7, 1.9, 2.0, 2.4, 2.7) for side in (-0.01, 0.01)]
CELSIUS = [limit + side for limit in (135, 140, 145, 150, 160, 165, 175) for side in (-0.5, 0.5)]


def weighted(rng, *choices):
    """One of `(weight, value)`."""
    place = rng.randrange(sum(weight for weight, _ in choices))
    for weight, value in choices:
        place -= weight
        if place < 0:
            return value
    raise AssertionError


def span(rng, shortest, longest):
    """Nanoseconds, with each octave about as likely as the next."""
    top = longest >> rng.randrange((longest // shortest).bit_length())
    return rng.randint(max(shortest, top // 2), top)


def around(rng, *limits):
    """On a limit, or a few microseconds to one side."""
    return rng.choice(limits) + rng.choice((0, -2 * US, 2 * US, -5 * US, 5 * US))


def fault(rng, part):
    """A fault, and what mends it."""
    sink = rng.choice(MODELS[part].SINKS)
    what, values, sound = rng.choice(
        [
            ("open_led", [(sink, True)], (sink, False)),
            ("short_output", [True], False),
            ("junction_temperature", CELSIUS, 25),
            ("junction_temperature", CELSIUS, 25),
            ("vin", VOLTS, 3.7),
        ]
    )
    stages = [rng.choice(values) for _ in range(rng.randint(1, min(3, len(values))))]
    return [op(surround, what, value) for value in stages], op(surround, what, sound)


# I²C


def transfer(rng, address, register, value):
    write, read = f"x{address << 1:02x}", f"x{address << 1 | 1:02x}"
    other, extra = f"x{rng.randrange(256):02x}", f"x{rng.randrange(256):02x}"
    near_miss = f"x{(address ^ 1 << rng.randrange(7)) << 1:02x}"
    pointed, data = f"S {write} x{register:02x}", f"x{value:02x}"
    symbols = weighted(
        rng,
        (24, f"{pointed} {data} P"),
        (3, f"{pointed} S {read} N P"),
        (3, f"S {read} N P"),
        (1, f"S {read} A A N P"),
        (1, f"{pointed} P"),
        (1, f"{pointed} {extra} {data} P"),
        (2, f"{pointed} S {write} {data} P"),
        (1, f"{pointed} {data} S {write} x{register:02x} {extra} P"),
        (1, f"{pointed} S {other} S {write} {data} P"),
        (1, f"{pointed} S {write} S {write} {data} P"),
        (1, f"S {near_miss} {write} {data} P"),
        (1, f"S {other} P"),
    ).split()
    if rng.randrange(6) == 5:
        cut = rng.randrange(len(symbols))
        count = rng.randint(1, 9)
        bits = f"{rng.randrange(1 << count):0{count}b}"
        tail = rng.choice([["P"], ["S", *symbols[1:]], symbols[cut:], [], ["111111111", "P"]])
        symbols = [*symbols[:cut], bits, *tail]
    timing = weighted(rng, (12, "fast"), *((1, name) for name in TIMINGS))
    return op(i2c, timing, " ".join(symbols))


def enable(rng, t_en):
    wait = weighted(rng, (6, t_en), (1, t_en - 5 * US), (1, span(rng, 2 * US, t_en)))
    return [op(hold, "EN", 0, span(rng, US, MS)), op(hold, "EN", 1, wait - US)]


def any_register(rng, count):
    return weighted(rng, (15, rng.randrange(count)), (1, rng.randrange(256)))


def sc614(rng, board):
    address = 0x70 + board["asel"]
    kind = weighted(rng, (32, "set"), (12, "wake"), (250, "pin"), (8, "pause"), (1, "enable"))
    if kind == "set":
        return [transfer(rng, address, any_register(rng, 9), rng.randrange(256))]
    if kind == "wake":
        register, value = rng.choice([(8, rng.randrange(256) & 0xCF), (0, 0x7F)])
        return [transfer(rng, address, register, value)]
    if kind == "pin":
        return [op(hold, rng.choice(("MDIM", "SDIM", "FL")), rng.randrange(2), span(rng, US, MS))]
    return [op(pause, span(rng, US, 2000 * MS))] if kind == "pause" else enable(rng, 350 * US)


def sc627a(rng, board):
    kind = weighted(rng, (48, "set"), (60, "pin"), (90, "pause"), (10, "flash"), (1, "enable"))
    if kind == "set":
        return [transfer(rng, 0x37, any_register(rng, 4), rng.randrange(256))]
    if kind == "pin":
        return [op(hold, "FLEN", weighted(rng, (2, 1), (1, 0)), span(rng, US, 100 * MS))]
    if kind == "flash":
        return [op(hold, "FLEN", 1, around(rng, 750 * MS, 1000 * MS, 1250 * MS))]
    return [op(pause, span(rng, 500 * US, 1000 * MS))] if kind == "pause" else enable(rng, MS)


# One wire


def sempulse_write(rng):
    register = weighted(rng, (20, rng.randrange(6)), (6, 1), (2, 0), (1, rng.randrange(6, 32)))
    value = weighted(rng, (6, rng.randrange(8 if register > 3 else 32)), (1, rng.randrange(64)))
    low, high = (
        weighted(rng, (3, 750), (1, 250 * US), (2, span(rng, 750, 250 * US))) for _ in "lh"
    )
    address = [register + 1, rng.choice((550 * US, 5 * MS, span(rng, 550 * US, 5 * MS)))]
    data = [value + 1, span(rng, 550 * US, 20 * MS)]
    bursts = [address, data]
    flaw = rng.randrange(40)
    if flaw == 39:
        address[0] = rng.choice((32, 33, 34, 65, 66, 129))
        data[1] = around(rng, 5 * MS, 10 * MS, 12 * MS)
    elif flaw == 38:
        data[0] = rng.choice((64, 65, 66, 130))
    elif flaw >= 35:
        rng.choice(bursts)[1] = around(rng, 250 * US, 400 * US, 550 * US, 5 * MS, 10 * MS)
    elif flaw == 34:
        bursts.insert(rng.randrange(3), [rng.randint(1, 4), span(rng, 200 * US, 12 * MS)])
    return op(pulses, "SPIF", low, high, *map(tuple, bursts))


def sc657(rng, board):
    kind = weighted(rng, (50, "write"), (90, "pause"), (1, "low"), (1, "enable"))
    if kind == "write":
        return [sempulse_write(rng)]
    if kind == "pause":
        return [op(pause, span(rng, 500 * US, 200 * MS))]
    low = around(rng, 10 * MS) if kind == "enable" else span(rng, 200 * US, 20 * MS)
    high = rng.choice((around(rng, MS), span(rng, 2 * US, 12 * MS)))
    return [op(hold, "SPIF", 0, low - 2 * US), op(hold, "SPIF", 1, high - US)]


def cat3614(rng, board):
    kind = weighted(rng, (12, "pulses"), (4, "pause"), (3, "low"))
    if kind == "pulses":
        low, high = (
            weighted(rng, (3, 300), (1, 200 * US), (3, span(rng, 300, MS // 5))) for _ in "lh"
        )
        count = weighted(rng, (12, rng.randint(1, 3)), (1, rng.randint(1, 40)))
        return [op(pulses, "EN/DIM", low, high, (count, high))]
    if kind == "pause":
        return [op(pause, span(rng, US, 100 * MS))]
    low = rng.choice((around(rng, 200 * US, 1500 * US), span(rng, 100 * US, 4 * MS)))
    high = rng.choice((around(rng, 10 * US), span(rng, US, 100 * US)))
    return [op(pulses, "EN/DIM", low, high, (1, max(US, high - US)))]


# PWM


def sc656(rng, board):
    pins = ("ENM", "ENS") if board["bank"] else ("ENM",)
    kind = weighted(rng, (4, "pwm"), (12, "level"), (4, "gap"), (8, "pause"))
    if kind == "pwm":
        period = span(rng, 20 * US, 5 * MS)
        length = period * span(rng, 2, 200)
        waves = [(pin, period, rng.randint(US, period - US)) for pin in pins]
        return [op(pwm, length, *waves[rng.randrange(len(pins)) :])]
    if kind == "level":
        return [op(hold, rng.choice(pins), weighted(rng, (3, 1), (1, 0)), span(rng, MS, 100 * MS))]
    if kind == "gap":
        return [op(pulses, rng.choice(pins), around(rng, 5 * MS, 10 * MS, 15 * MS), US, (1, MS))]
    return [op(pause, span(rng, 100 * US, 100 * MS))]


TRAFFIC = {"sc614": sc614, "sc627a": sc627a, "sc657": sc657, "cat3614": cat3614, "sc656": sc656}


def light_up(part, board):
    """Enable a chip and light every sink, so that what follows has something to change."""
    if part == "sc614":
        address = 0x70 + board["asel"] << 1
        writes = [(8, 0), (0, 0x7F), *((register, 9 * register) for register in range(1, 8))]
        transfers = (
            f"S x{address:02x} x{register:02x} x{value:02x} P" for register, value in writes
        )
        return [op(hold, "EN", 1, 350 * US), op(i2c, "fast", " ".join(transfers))]
    if part == "sc627a":
        return [op(hold, "EN", 1, MS), op(i2c, "fast", "S x6e x01 x0f P S x6e x02 x12 P")]
    if part == "sc657":
        bursts = [(number + 1, 550 * US) for number in (0, 31, 1, 6, 2, 5, 3, 4)]
        return [op(hold, "SPIF", 1, MS), op(pulses, "SPIF", US, US, *bursts)]
    return [op(hold, pin, 1, 100 * MS) for pin in MODELS[part].PINS[: 1 + bool(board.get("bank"))]]


def any_board(rng, part):
    """Straps and resistors."""
    if part == "sc614":
        return {"asel": rng.randrange(2)}
    if part == "sc656":
        board = {"bank": rng.randrange(4), "r_isetm": rng.randint(4_000, 200_000)}
        return board | ({"r_isets": rng.randint(4_000, 200_000)} if board["bank"] else {})
    return {}


def phrase(rng, part, board):
    """A few operations: mostly plain traffic, and sometimes traffic during one or two faults."""
    kind = weighted(rng, (240, "traffic"), (10, "faults"), (1, "light up"))
    if kind != "faults":
        return TRAFFIC[part](rng, board) if kind == "traffic" else light_up(part, board)
    operations, mends = [], []
    for _ in range(rng.randint(1, 2)):
        stages, mend = fault(rng, part)
        operations += stages
        mends.insert(rng.randint(0, len(mends)), mend)
        for _ in range(rng.randrange(3)):
            operations += TRAFFIC[part](rng, board)
    if op(surround, "vin", 3.7) in mends and rng.randrange(3):
        mends += light_up(part, board)
    return operations + mends


def episode(rng, part, count):
    """A board, and `count` operations for it."""
    board = any_board(rng, part)
    operations = light_up(part, board)
    while len(operations) < count:
        operations += phrase(rng, part, board)
    return board, operations[:count]
