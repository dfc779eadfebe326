#!/usr/bin/env node
import { main } from '../cli/main';
import { outliveFailedWrites } from '../cli/terminal/failed-writes';

outliveFailedWrites();

main(process.argv.slice(2)).then((exitCode) => {
  process.exitCode = exitCode;
});
