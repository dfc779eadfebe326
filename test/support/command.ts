import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { resolve } from 'node:path';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { expect, vi } from 'vitest';
import { main } from '../../cli/main';
import { runInProcess, skippingClock } from './in-process-function';
import { setUpLocal } from './sandbox';

/** The clock of each sandbox, by its AWS endpoint. In this process, the command's waits move it on and take no time. */
const clocks = new Map();

// The pauses between polls are only shortened, since the function has to get on meanwhile.
vi.mock('node:timers/promises', async (original) => {
  const timers = await original();
  return { ...timers, setTimeout: (ms) => timers.setTimeout(Math.min(ms, 40)) };
});

export const BIN = resolve('dist/bin/enkryptify-rotator.js');

/** None of the developer's own AWS settings, and no look at the instance metadata service. */
const BASE_ENV = { AWS_EC2_METADATA_DISABLED: 'true', HOME: '/nonexistent' };

/** Starts the built command as a process with no terminal. `ended` gives what `command` gives. */
export function startCommand(args, { env = {}, input = '', program = [BIN] } = {}) {
  const child = spawn(process.execPath, [...program, ...args], { env: { ...BASE_ENV, ...env }, detached: true });
  child.stdin.on('error', () => {}).end(input);
  const ended = Promise.all([once(child, 'close'), text(child.stdout), text(child.stderr)]).then(
    ([[code], stdout, stderr]) => resultOf(args, code, stdout, stderr),
  );
  return { child, ended };
}

/** Runs the built command as a process. */
export function command(args, options) {
  return startCommand(args, options).ended;
}

let lastInProcess = Promise.resolve();

/** Runs the command in this process, which is much quicker. Calls take turns, since each replaces `process.env`. */
export function inProcess(args, { env = {}, input = '' } = {}) {
  const result = lastInProcess.then(async () => {
    const written = { stdout: '', stderr: '' };
    const output = (name) => ({ write: (chunk) => Object.assign(written, { [name]: written[name] + chunk }) });
    const original = process.env;
    process.env = { ...BASE_ENV, ...env };
    const stdin = vi.spyOn(process, 'stdin', 'get').mockReturnValue(Readable.from([Buffer.from(input)]));
    try {
      const outputs = { stdout: output('stdout'), stderr: output('stderr') };
      const code = await main(args, outputs, clocks.get(env.AWS_ENDPOINT_URL));
      return resultOf(args, code, written.stdout, written.stderr);
    } finally {
      process.env = original;
      stdin.mockRestore();
    }
  });
  lastInProcess = result.catch(() => {});
  return result;
}

/**
 * Whatever a command does, it must print no credential. `all` is both outputs with the wrapping of rows undone, and
 * `commands` are the lines that it printed for pasting.
 */
function resultOf(args, code, stdout, stderr) {
  const printed = stdout + stderr;
  expect(printed).not.toMatch(/ek_live_[\w+/=-]{13,}|eyJ\w+\.\w+/);
  const commands = [...printed.matchAll(/^ +((?:enkryptify-rotator|aws) .*)$/gm)].map((match) => match[1]);
  const result = { code, stdout, stderr, all: printed.replace(/\n {4,}/g, ' '), commands };
  return args.includes('--json') ? { ...result, json: JSON.parse(stdout) } : result;
}

/** A scene with `cli`, which runs the command. Both it and the function run in this process. */
export async function setUpCommand(options) {
  const scene = await setUpLocal(options);
  const { box } = scene;
  clocks.set(box.awsEnv().AWS_ENDPOINT_URL, skippingClock(box.clock));
  const deploy = box.deploy.bind(box);
  box.deploy = (...args) => runInProcess(box, deploy(...args));
  runInProcess(box, scene.deployment);
  // As the `sandbox` command prints them.
  const env = { ...box.awsEnv(), ENKRYPTIFY_API_URL: box.apiUrl };
  return { ...scene, cli: (line, input) => inProcess(line.split(' '), { env, input }) };
}

/** Changes the function's answers to one action, as a newer or older function would give them. */
export function amendAnswer({ fn }, action, change) {
  const { invoke } = fn;
  fn.invoke = async (event) => {
    const outcome = await invoke(event);
    return event.action === action && outcome.result ? { result: change(outcome.result) } : outcome;
  };
}

export const exits = (code, text) => ({ code, all: expect.stringMatching(text) });

/** Runs a shell command in a pseudo-terminal. Each of `replies` is typed once its cue is on the screen. */
export async function inTerminal(line, { env = {}, replies = {} } = {}) {
  const shell = `enkryptify_rotator() { "${process.execPath}" "${BIN}" "$@"; }; ${line}`;
  const variables = { ...BASE_ENV, PATH: process.env.PATH, SHELL: '/bin/sh', TERM: 'xterm-256color', ...env };
  const child = spawn('script', ['-qec', shell, '/dev/null'], { env: variables });
  const waiting = new Map(Object.entries(replies));
  let screen = '';
  child.stdout.on('data', (chunk) => {
    screen += chunk;
    for (const [cue, reply] of waiting) if (screen.includes(cue) && waiting.delete(cue)) child.stdin.write(reply);
  });
  const [code] = await once(child, 'close');
  return { code, screen };
}

/** Whether `inTerminal` works here. Other systems' `script` takes other arguments. */
export const hasScript = () => spawnSync('script', ['--version'], { encoding: 'utf8' }).stdout?.includes('util-linux');
