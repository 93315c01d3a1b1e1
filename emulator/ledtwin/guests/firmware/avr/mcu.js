// One processor from one reset to the next: its registers, clocks, sleep and pace.

const { CPU } = require("./avr8js.js");
const { Core } = require("./core.js");
const { Endings } = require("./endings.js");
const { addOthers } = require("./others.js");
const { Ports } = require("./ports.js");
const { SPL, SPH } = require("./stack.js");
const { Timer } = require("./timer.js");
const { Twi } = require("./twi.js");
const { Usart } = require("./usart.js");
const { Watchdog } = require("./watchdog.js");

const [SMCR, MCUSR] = [0x53, 0x54];
const [POWER_ON, EXTERNAL_RESET] = [1, 2]; // flags in MCUSR
const SLICE = 400_000; // the most cycles that are run ahead of the bench

// By SMCR's mode: the cycles that the boards' oscillator needs to start again, and what runs on.
const IDLE = { startUp: 0, runs: () => true };
const SLEEP_MODES = {
  0: IDLE,
  2: { startUp: 16384, runs: () => false },
  3: { startUp: 16384, runs: (unit) => unit.name === "TIMER2" },
  6: { startUp: 6, runs: () => false },
  7: { startUp: 6, runs: (unit) => unit.name === "TIMER2" },
};

class Mcu {
  // It starts at `origin` nanoseconds. `before` is its data space before a reset, or null.
  constructor({ link, model, flash, kinds, eeprom }, origin, before) {
    this.link = link;
    this.model = model;
    this.hertz = link.setup.clock;
    this.origin = origin;
    this.cpu = new CPU(flash, link.setup.ramEnd + 1 - 0x100);
    this.data = this.cpu.data;
    this.core = new Core(this, kinds);
    this.endings = new Endings(this);
    this.sleeping = null;
    this.wakeAt = null; // the cycle, once an interrupt has come
    this.inReset = false;
    this.followers = [];
    if (before) this.data.set(before.subarray(model.ramStart), model.ramStart);
    this.data[MCUSR] = before ? before[MCUSR] : POWER_ON;
    link.onPause = () => this.pause();
    this.deferWrites();

    this.ports = new Ports(this);
    this.usarts = model.usarts.map((config, index) => new Usart(this, config, index === 0));
    const timers = model.timers.map((config, index) => new Timer(this, config, index));
    this.units = [...timers, ...this.usarts, new Twi(this, model.twi)];
    for (const register of new Set(this.units.map((unit) => unit.power[0]))) {
      this.afterWrite(register, () => this.gateClocks());
    }
    this.onWrite(MCUSR, (value) => this.data[MCUSR] & value);
    this.watchdog = new Watchdog(this, MCUSR);
    addOthers(this, eeprom);
  }

  // For the peripherals

  get now() {
    return this.origin + Math.round((this.cpu.cycles * 1e9) / this.hertz);
  }

  cyclesIn(ns) {
    return Math.ceil((ns * this.hertz) / 1e9);
  }

  vector(name) {
    return this.model.vectors.indexOf(name) * 2;
  }

  // `take` is given the value and the bits that the instruction writes, and returns what to store.
  onWrite(register, take) {
    this.cpu.writeHooks[register] = (value, _old, _register, mask) => {
      this.data[register] = take(value, mask) ?? this.data[register];
      return true;
    };
  }

  afterWrite(register, follow) {
    this.followers[register] = [...(this.followers[register] ?? []), follow];
  }

  onRead(register, give) {
    this.cpu.readHooks[register] = () => {
      this.core.catchUp();
      return give();
    };
  }

  // A register of flags, each of which is cleared by writing 1 to it.
  flags(register) {
    this.onWrite(register, (value, mask) => this.data[register] & ~(value & mask));
  }

  fail(message) {
    this.link.fail(this.now, message, this.core.stack);
  }

  refuse(what) {
    this.fail(`uses ${what}, which ledtwin does not model`);
  }

  warn(message) {
    this.link.warn(this.now, message, this.core.stack);
  }

  noteRestart(cause) {
    this.link.restart(this.now, cause, this.awake, this.core.stack);
  }

  reset(flag) {
    this.data[MCUSR] |= flag;
    this.inReset = true;
    this.pause();
  }

  // For the core

  deferWrites() {
    const { cpu, core, data } = this;
    const { ramStart } = this.model;
    cpu.writeData = (address, value, mask = 0xff) => {
      if (address >= data.length) {
        this.fail(`crashed: it wrote to 0x${address.toString(16).toUpperCase()}, outside RAM`);
      }
      if (address === SPL || address === SPH) core.calls.write(address, value);
      else if (address < ramStart && (cpu.writeHooks[address] || this.followers[address])) {
        core.write = [address, value, mask];
      } else data[address] = value;
    };
  }

  writeRegister(address, value, mask) {
    CPU.prototype.writeData.call(this.cpu, address, value, mask);
    for (const follow of this.followers[address] ?? []) follow();
  }

  get awake() {
    return this.sleeping === null && !this.inReset;
  }

  get ioClocked() {
    return (this.sleeping ?? IDLE) === IDLE;
  }

  sleep() {
    if (!(this.data[SMCR] & 1)) return;
    const mode = (this.data[SMCR] >> 1) & 7;
    this.sleeping =
      SLEEP_MODES[mode] ?? this.refuse(mode === 1 ? "SLEEP_MODE_ADC" : "a reserved sleep mode");
    this.gateClocks();
    this.endings.sleep();
    this.pause();
  }

  // Running

  pause() {
    this.core.stopAt = 0;
  }

  gateClocks() {
    for (const unit of this.units) {
      const [register, bit] = unit.power;
      unit.gate(!((this.data[register] >> bit) & 1) && (this.sleeping ?? IDLE).runs(unit));
    }
  }

  // Returns when the processor is reset.
  run() {
    const { cpu, core, link } = this;
    let worked = 0;
    while (!this.inReset) {
      if (link.keepPace(this.now, worked >= SLICE)) worked = 0;
      this.ports.sense();
      this.usarts[0].listen();
      if (link.resetAsked) return this.reset(EXTERNAL_RESET);
      const { cycles } = cpu;
      core.stopAt = Math.max(cycles + 1, this.cyclesIn(link.until - this.origin));
      if (this.sleeping) this.doze();
      else {
        core.stopAt = Math.min(core.stopAt, cycles + SLICE);
        core.execute();
        worked += cpu.cycles - cycles;
      }
    }
  }

  // Goes from event to event, with no instruction between.
  doze() {
    const { cpu, core } = this;
    for (let events = 0; cpu.cycles < core.stopAt; events++) {
      if (core.interruptDue) {
        this.wakeAt ??= cpu.cycles + this.sleeping.startUp + core.responseCycles;
      }
      const next = Math.min(cpu.nextClockEvent?.cycles ?? Infinity, this.wakeAt ?? Infinity);
      cpu.cycles = Math.min(next, core.stopAt);
      core.catchUp();
      if (cpu.cycles === this.wakeAt) {
        [this.sleeping, this.wakeAt] = [null, null];
        this.gateClocks();
        if (core.interruptDue) core.interrupt();
        return;
      }
      if (events > SLICE) this.link.hurry();
    }
  }
}

module.exports = { Mcu };
