// Tells how firmware ends: by abort or exit, in a loop that nothing can leave, or asleep for good.

const { KINDS, branchTarget, jumpTarget } = require("./instructions.js");

const [EIMSK, WDTCSR, PCICR] = [0x3d, 0x60, 0x68];
const WDE = 0x08;
const STATUS = 24; // the register pair that holds a function's first argument

// Counts the jumps and branches to `pc`, and the instruction before if that can run on into it.
function waysInto(flash, pc) {
  let ways = jumpTarget(flash, pc - 1) === null && flash[pc - 1] !== 0x9508 ? 1 : 0;
  for (let at = 0; at < flash.length; at++) {
    if ((jumpTarget(flash, at) ?? branchTarget(flash, at)) === pc) ways++;
  }
  return ways;
}

class Endings {
  constructor(mcu) {
    this.mcu = mcu;
    this.exited = null; // words for how it came to `exit`, and its stack at that time
    this.ended = false;
  }

  // A compiler gives all of a function's asserts one call, so the way into it names the line.
  abort() {
    const { core, cpu } = this.mcu;
    const call = core.calls.frames.pop();
    if (call) {
      const shared = core.kinds[call.from] === KINDS.PLAIN && waysInto(cpu.progMem, call.pc) > 1;
      core.pc = shared ? call.from : call.pc;
    }
    this.mcu.fail("crashed: it failed an assert or called abort");
  }

  // What `main` returns is not judged, as a `void main` leaves any value there.
  exit() {
    const { core, cpu } = this.mcu;
    const call = core.calls.frames.pop();
    const status = cpu.dataView.getInt16(STATUS, true);
    if (call) core.pc = call.pc;
    if (call && status) this.mcu.fail(`failed: it called exit(${status})`);
    this.exited = [call ? "called exit(0)" : "returned from main", core.stack];
  }

  // It is in a jump to itself, with interrupts off.
  spin() {
    if (!this.ended) this.end(...(this.exited ?? ["halted with interrupts off"]));
  }

  // It has just gone to sleep.
  sleep() {
    const { core, cpu, data, ioClocked } = this.mcu;
    if (data[EIMSK] || data[PCICR]) return;
    const still = !ioClocked && cpu.nextClockEvent === null && !core.interruptDue;
    if (still || !cpu.interruptsEnabled) this.end("went to sleep with nothing to wake it");
  }

  end(words, stack = null) {
    const { core, data, link, now } = this.mcu;
    if (data[WDTCSR] & WDE) return; // the watchdog will restart it
    this.ended = true;
    link.emit(now, "ended", words, stack ?? core.stack);
  }
}

module.exports = { Endings };
