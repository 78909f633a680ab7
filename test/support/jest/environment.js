const { runInContext } = require('node:vm');
const { TestEnvironment } = require('jest-environment-node');

// None that fake timers replace, such as Date.
const GLOBALS = `Array, ArrayBuffer, BigInt, Boolean, Buffer, DataView, Error, Float64Array, Int32Array, JSON, Map, Math,
  Number, Object, Promise, Reflect, RegExp, Set, String, Symbol, Uint8Array, Uint16Array, Uint32Array, WeakMap, WeakSet`;

/**
 * Jest's Node environment, with the language's globals declared again as constants. In the sandbox each use of a global
 * goes through a proxy, which costs more than most of the engine's own work. A constant is found before that.
 */
module.exports = class QuickGlobals extends TestEnvironment {
  async setup() {
    await super.setup();
    runInContext(`const { ${GLOBALS} } = globalThis;`, this.getVmContext());
  }
};
