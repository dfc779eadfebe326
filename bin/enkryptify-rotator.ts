#!/usr/bin/env node
import { main } from '../cli/main';

process.stdout.on('error', () => {}); // as when piped into `head`

main(process.argv.slice(2)).then((exitCode) => {
  process.exitCode = exitCode;
});
