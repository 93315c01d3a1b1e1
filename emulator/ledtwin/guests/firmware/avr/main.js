// Runs one image, boot after boot, until the bench goes.

const { EEPROMMemoryBackend } = require("./avr8js.js");
const { Link, OPEN } = require("../link.cjs");
const { classify } = require("./instructions.js");
const { Mcu } = require("./mcu.js");
const { MODELS } = require("./models.js");

const RESET_TIME = 65e6; // with the start-up fuses of all three boards

const link = new Link();
const { setup } = link;

const flash = new Uint16Array(new Uint8Array(Buffer.from(setup.flash, "base64")).buffer);
const kinds = classify(flash, setup);
const eeprom = new EEPROMMemoryBackend(0);
eeprom.memory = Buffer.from(setup.eeprom, "base64");
const board = { link, model: MODELS[setup.processor], flash, kinds, eeprom };

// Returns when the processor starts again. Another reset meanwhile puts that off.
function holdInReset(from) {
  for (const lines of Object.values(setup.wires)) link.drive(lines, OPEN);
  link.emit(from, "sending", false);
  link.commit(from, ["reset", []]);
  let [now, end] = [from, from + RESET_TIME];
  for (link.resetAsked = false; link.until < end; link.resetAsked = false) {
    now = Math.max(link.until, now);
    link.exchange(now);
    if (link.resetAsked) end = now + RESET_TIME;
  }
  return end;
}

for (let mcu = new Mcu(board, 0, null); ; ) {
  mcu.run();
  mcu = new Mcu(board, holdInReset(mcu.now), mcu.cpu.data);
}
