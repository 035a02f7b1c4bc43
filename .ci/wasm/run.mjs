// Runs the `main` of a WebAssembly module, and lets it print. A trap fails the run.
import { readFile } from "node:fs/promises";

const print = (start, length) =>
  console.log(new TextDecoder().decode(new Uint8Array(instance.exports.memory.buffer, start, length)));
const { instance } = await WebAssembly.instantiate(await readFile(process.argv[2]), { host: { print } });
process.exitCode = instance.exports.main(0, 0);
